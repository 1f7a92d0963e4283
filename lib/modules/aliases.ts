import { quietly } from '../base/files';
import { once } from '../base/memo';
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
 * Gives a function that says, in words for a message, which loaded module a name is an alias of. Its first use reads a
 * megabyte, so it is not for every call.
 */
export function aliasTeller(): (name: string) => string | undefined {
  const aliases = once(() => parseAliases(readInstalled('modules.alias') ?? '', ''));
  return (name) => {
    const loaded = new Set(quietly(readModules)?.map((module) => module.name));
    const [, module] = aliases().find(([alias, owner]) => loaded.has(owner) && fitsAlias(name, alias)) ?? [];
    return module && `this is an alias of ${quote(module)}, which is loaded`;
  };
}

/** Gives a function that adds those words to "not loaded". */
export function aliasHinter(): (error: DeleteModuleError) => DeleteModuleError {
  const aliasOf = aliasTeller();
  return (error) => {
    const hint = error.reason === 'not-loaded' && aliasOf(error.module);
    return hint ? withRemark(error, ` (${hint})`) : error;
  };
}
