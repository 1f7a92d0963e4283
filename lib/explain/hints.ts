// Builds the one-line hint that is shown when a module is in use but no process, mount or device was found to be using
// it.
import { printable, quote } from '../base/text';
import { isLivePatch } from '../kernel/self-references';
import { type Cause, CAUSES } from './causes';

const GENERAL =
  'may be held by another driver, by a kernel feature, or by the module itself (some drivers reference themselves ' +
  'while a device is bound or an interface is up); the kernel does not record which; to find out next time, enable ' +
  'the trace event module_get before you load the module';

/**
 * Matches audio codec drivers and Ethernet PHY drivers, which are known to be kept in use by their controller's driver.
 */
const HELD_BY_PARENT = /\/snd_hda_codec_\w+$|\/drivers\/net\/phy\//;

const UNLOAD_PARENT =
  'you can unload that driver first, but all of its devices will stop working; if you do, use the option protect ' +
  '(--protect disks,interfaces), which refuses if a disk or an active network interface would be lost';

export interface HintInput {
  name: string;
  /** The module's path in modules.dep. */
  file?: string | undefined;
  taints?: string;
  dependencies: string[];
  /**
   * Another driver that may be keeping the module in use. For an audio codec's module, for example, this is the driver
   * of the sound controller that the codec is attached to.
   */
  pinner?: string | undefined;
}

const describeCause = ({ heldBy, see }: Cause): string => (see ? `${heldBy}; see ${see}` : heldBy);

/**
 * Returns a hint about what may be using a module for which no user was found. The wording shows whether the cause is
 * known for this module or is only a guess.
 */
export function hintFor({ name, file, taints, dependencies, pinner }: HintInput): string {
  if (isLivePatch(taints)) {
    const control = `/sys/kernel/livepatch/${printable(name)}/enabled`;
    return `a live patch keeps itself loaded while it is enabled; to revert the patch, write 0 to ${control}, then wait for the transition to end`;
  }
  const path = file ?? `/${name}`;
  const parentDriver = pinner && `${quote(pinner)}, the driver of a parent device`;
  if (parentDriver && HELD_BY_PARENT.test(path)) return `likely held by ${parentDriver}; ${UNLOAD_PARENT}`;
  const known = CAUSES.find(({ modules }) => modules?.test(path));
  if (known) return `usually held by ${describeCause(known)}`;
  if (parentDriver) return `no usual cause is known for this module; it may be held by ${parentDriver}`;
  const related =
    CAUSES.find(({ relatedDependencies }) =>
      relatedDependencies?.some((dependency) => dependencies.includes(dependency)),
    ) ?? CAUSES.find(({ relatedPaths }) => relatedPaths?.test(path));
  return related
    ? `no usual cause is known for this module; similar modules are held by ${describeCause(related)}`
    : GENERAL;
}
