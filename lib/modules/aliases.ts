import { quietly } from '../base/files';
import { quote, underscored } from '../base/text';
import { parseAliases, readInstalled } from '../kernel/installed';
import { readModules } from '../kernel/proc-modules';
import { type DeleteModuleError, withRemark } from '../syscall/errors';

/** Whether a name fits an alias, in which `*`, `?` and `[...]` mean what they do in a shell. */
export function fitsAlias(name: string, alias: string): boolean {
  const source = alias.replace(/\[[\w-]+\]|\W/g, (part) => {
    if (part.length > 1) return part;
    return { '*': '.*', '?': '.', '-': '_' }[part] ?? `\\${part}`;
  });
  return quietly(() => new RegExp(`^${source}$`).test(underscored(name))) ?? false;
}

/**
 * Gives a function that adds to "not loaded" that the name is an alias of a loaded module. Its first
 * use reads a megabyte, so it is not for every call.
 */
export function aliasHinter(): (error: DeleteModuleError) => DeleteModuleError {
  let aliases: [string, string][] | undefined;
  return (error) => {
    if (error.reason !== 'not-loaded') return error;
    const loaded = new Set(quietly(readModules)?.map((module) => module.name));
    aliases ??= parseAliases(readInstalled('modules.alias') ?? '', '');
    const [, module] = aliases.find(([alias, owner]) => loaded.has(owner) && fitsAlias(error.module, alias)) ?? [];
    return module ? withRemark(error, ` (this is an alias of ${quote(module)}, which is loaded)`) : error;
  };
}
