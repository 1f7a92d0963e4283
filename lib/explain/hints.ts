// One line on where to look for references that belong to no process, mount or device that we can see. Pure.
import { printable, quote } from '../base/text';
import { isLivePatch } from '../kernel/self-references';
import { type Cause, CAUSES } from './causes';

const GENERAL =
  'may be held by another driver, a kernel feature or the module itself, as some drivers do while a device is bound ' +
  'or an interface is up; the kernel does not record which, but its trace event module_get shows who takes a reference';

/** A sound controller holds its codec's driver, and a NIC its PHY's. On other buses the driver above need not. */
const HELD_BY_PARENT = /\/snd_hda_codec_\w+$|\/drivers\/net\/phy\//;

const UNLOAD_PARENT =
  'unload that first, with protect (--protect disks,interfaces), as all that it drives goes with it';

export interface HintInput {
  name: string;
  /** Its path in modules.dep. */
  file?: string | undefined;
  taints?: string;
  dependencies: string[];
  /** The driver of a device above one of its own. */
  pinner?: string | undefined;
}

const describeCause = ({ heldBy, see }: Cause): string => (see ? `${heldBy}; see ${see}` : heldBy);

/** What likely holds a module that has spare references and no user. Only a known cause is given with confidence. */
export function hintFor({ name, file, taints, dependencies, pinner }: HintInput): string {
  if (isLivePatch(taints)) {
    const control = `/sys/kernel/livepatch/${printable(name)}/enabled`;
    return `a live patch holds itself while it is enabled; write 0 to ${control}, then wait for the transition to end`;
  }
  const path = file ?? `/${name}`;
  const parentDriver = pinner && `${quote(pinner)}, which drives the device above its own`;
  if (parentDriver && HELD_BY_PARENT.test(path)) return `likely held by ${parentDriver}; ${UNLOAD_PARENT}`;
  const known = CAUSES.find(({ modules }) => modules?.test(path));
  if (known) return `usually held by ${describeCause(known)}`;
  if (parentDriver) return `no usual cause is known for this module; it may be held by ${parentDriver}`;
  const related =
    CAUSES.find(({ relatedDependencies }) =>
      relatedDependencies?.some((dependency) => dependencies.includes(dependency)),
    ) ?? CAUSES.find(({ relatedPaths }) => relatedPaths?.test(path));
  return related
    ? `no usual cause is known for this module; related ones are held by ${describeCause(related)}`
    : GENERAL;
}
