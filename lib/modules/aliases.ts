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
 * Creates a function that takes a name, and returns the loaded module that the name stands for without being its name.
 * For example, `overlay` is returned both for its alias `fs_overlay` and for `OVERLAY`. A module that is installed
 * under exactly the given name is not taken for another: xt_TCPMSS and xt_tcpmss are different modules.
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
    const inOtherCase = [...loaded()].find((module) => differsInCase(module, name));
    const module = inOtherCase ?? aliases().find(({ pattern }) => pattern?.test(name))?.module;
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
