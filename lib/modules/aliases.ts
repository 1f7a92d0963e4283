import { ignoringErrors } from '../base/files';
import { once } from '../base/memo';
import { quote, underscored } from '../base/text';
import { parseAliases, readInstalled } from '../kernel/installed';
import { readModules } from '../kernel/proc-modules';
import { type DeleteModuleError, withSuffix } from '../syscall/errors';

/** Converts a module alias to a regular expression. An alias can contain the shell wildcards `*`, `?` and `[...]`. */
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
 * Creates a function that takes a name and, if it is an alias of a loaded module, returns the text "this is an alias of
 * ...". Calling that function reads modules.alias, which is about a megabyte, so call it only after an unload has
 * failed.
 */
export function aliasDescriber(): (name: string) => string | undefined {
  const aliases = once(aliasesOfLoadedModules);
  return (name) => {
    const spelling = underscored(name);
    const module = aliases().find(({ pattern }) => pattern?.test(spelling))?.module;
    return module && `this is an alias of ${quote(module)}, which is loaded`;
  };
}

/** Returns a function that extends a "not loaded" error with a hint if the name is an alias of a loaded module. */
export function aliasHinter(): (error: DeleteModuleError) => DeleteModuleError {
  const aliasOf = aliasDescriber();
  return (error) => {
    const hint = error.reason === 'not-loaded' && aliasOf(error.module);
    return hint ? withSuffix(error, ` (${hint})`) : error;
  };
}
