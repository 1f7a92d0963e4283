import { ignoringErrors } from '../base/files';
import { once } from '../base/memo';
import { quote } from '../base/text';
import { moduleFiles, parseAliases, readInstalled } from '../kernel/installed';
import { readLoadedModules } from '../kernel/sys-module';
import { type DeleteModuleError, withSuffix } from '../syscall/errors';

/** Converts a module alias to a regular expression. An alias can contain the shell wildcards `*`, `?` and `[...]`. */
export function aliasPattern(alias: string): RegExp | undefined {
  const source = alias.replace(/\[[\w-]+\]|\W/g, (part) => {
    if (part.length > 1) return part;
    return { '*': '.*', '?': '.', '-': '_' }[part] ?? `\\${part}`;
  });
  return ignoringErrors(() => new RegExp(`^${source}$`));
}

const differsInCase = (a: string, b: string): boolean => a !== b && a.toLowerCase() === b.toLowerCase();

/**
 * The kernel's own modules whose name looks like another name for a different module: xt_TCPMSS is not xt_tcpmss, and
 * ubifs is not ubi. modules.dep shows that too, but it may be missing.
 */
const LOOKALIKES = [
  ...['xt_DSCP', 'xt_dscp', 'xt_HL', 'xt_hl', 'xt_RATEEST', 'xt_rateest', 'xt_TCPMSS', 'xt_tcpmss'],
  ...['bcachefs', 'ocfs2_dlmfs', 'ubifs', 'virtiofs'],
];

/**
 * Creates a function that takes a name, and returns the loaded module that the name stands for without being its name.
 * For example, `overlay` is returned for its alias `fs_overlay`, for `OVERLAY` and for `overlayfs`, and `kafs` is
 * returned for `afs`, which is the name of its file system. A module that is installed under exactly the given name is
 * not taken for another.
 *
 * The function reads modules.alias, which is about a megabyte, so call it only for a name that is not loaded.
 *
 * @param unloaded Modules to ignore. A dry run has not really unloaded them.
 */
export function otherNameResolver(unloaded: ReadonlySet<string> = new Set()): (name: string) => string | undefined {
  const loaded = once(() => new Set(readLoadedModules()?.flatMap(({ name }) => (unloaded.has(name) ? [] : name))));
  const aliases = once(() =>
    parseAliases(readInstalled('modules.alias') ?? '', '')
      .filter(([, module]) => loaded().has(module))
      .map(([alias, module]) => ({ pattern: aliasPattern(alias), module })),
  );
  const fileOf = moduleFiles();
  return (name) => {
    if (LOOKALIKES.includes(name)) return undefined;
    const isSpeltAlike = (module: string): boolean =>
      differsInCase(module, name) || `${module}fs`.toLowerCase() === name.toLowerCase();
    const withAlias = (alias: string) => aliases().find(({ pattern }) => pattern?.test(alias))?.module;
    const module = [...loaded()].find(isSpeltAlike) ?? withAlias(name) ?? withAlias(`fs_${name}`);
    return module !== undefined && fileOf(name) === undefined ? module : undefined;
  };
}

/** Extends a "not loaded" error with the name of the loaded module that the caller probably meant, if there is one. */
export function withMeantModule(error: DeleteModuleError, meant: string | undefined): DeleteModuleError {
  // The message already suggests a module whose name differs only in case, unless /proc/modules was hidden.
  if (meant === undefined || error.message.includes(quote(meant))) return error;
  const relation = differsInCase(meant, error.module) ? 'another spelling' : 'an alias';
  return withSuffix(error, ` (this is ${relation} of ${quote(meant)}, which is loaded)`);
}
