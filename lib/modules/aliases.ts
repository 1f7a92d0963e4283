import { ignoringErrors } from '../base/files';
import { once } from '../base/memo';
import { quote, underscored } from '../base/text';
import { parseAliases, readInstalled } from '../kernel/installed';
import { readModules } from '../kernel/proc-modules';
import { type DeleteModuleError, withSuffix } from '../syscall/errors';

/** Returns a regular expression for an alias, in which `*`, `?` and `[...]` mean what they do in a shell. */
export function aliasPattern(alias: string): RegExp | undefined {
  const source = alias.replace(/\[[\w-]+\]|\W/g, (part) => {
    if (part.length > 1) return part;
    return { '*': '.*', '?': '.', '-': '_' }[part] ?? `\\${part}`;
  });
  return ignoringErrors(() => new RegExp(`^${source}$`));
}

function aliasesOfLoadedModules(): { pattern: RegExp | undefined; module: string }[] {
  const loaded = new Set(ignoringErrors(readModules)?.map((module) => module.name));
  return parseAliases(readInstalled('modules.alias') ?? '', '')
    .filter(([, module]) => loaded.has(module))
    .map(([alias, module]) => ({ pattern: aliasPattern(alias), module }));
}

/**
 * Gives a function that says, in words for a message, which loaded module a name is an alias of. Its first use reads a
 * megabyte, so it is not for every call.
 */
export function aliasDescriber(): (name: string) => string | undefined {
  const aliases = once(aliasesOfLoadedModules);
  return (name) => {
    const spelling = underscored(name);
    const module = aliases().find(({ pattern }) => pattern?.test(spelling))?.module;
    return module && `this is an alias of ${quote(module)}, which is loaded`;
  };
}

/** Gives a function that adds those words to "not loaded". */
export function aliasHinter(): (error: DeleteModuleError) => DeleteModuleError {
  const aliasOf = aliasDescriber();
  return (error) => {
    const hint = error.reason === 'not-loaded' && aliasOf(error.module);
    return hint ? withSuffix(error, ` (${hint})`) : error;
  };
}
