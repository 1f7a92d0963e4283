import { getModule, listModules, type ModuleInfo, type ModuleUsers, unloadModule } from '../index';
import { describeUsers, print, printJson } from './output';
import { lookForUsers } from './users';

function describeModule({ name, state, permanent, holders, refCount }: ModuleInfo): string {
  const facts = [
    state !== 'live' && state,
    permanent && 'permanent (no exit function)',
    holders.length > 0 && `held by ${holders.join(', ')}`,
    state === 'live' && refCount && `reference count ${refCount}`,
  ].filter(Boolean);
  return `${name}: ${facts.join('; ') || 'no holders and no references'}`;
}

/** Prints the tree of a module's holders, with the likely users of each that has references to spare. */
export async function why(name: string, json: boolean): Promise<number> {
  const root = getModule(name);
  if (!root) {
    // A dry run's error says whether it is built in or misspelt.
    await unloadModule(name, { dryRun: true });
    return why(name, json);
  }

  const loaded = new Map(listModules().map((module) => [module.name, module]));
  const explained = new Map<string, ModuleInfo & ModuleUsers>();
  const lines: string[] = [];
  const stack = [{ module: root, indent: '' }];
  for (let entry = stack.pop(); entry; entry = stack.pop()) {
    const { module, indent } = entry;
    if (explained.has(module.name)) {
      lines.push(`${indent}${module.name}: see above`);
      continue;
    }
    const spare = module.state === 'live' && (module.refCount ?? 0) > module.holders.length;
    const users = spare ? await lookForUsers(module.name) : { users: [], complete: true };
    explained.set(module.name, { ...module, ...users });
    lines.push(
      indent + describeModule(module),
      ...(spare ? describeUsers(users) : []).map((line) => `${indent}  - ${line}`),
    );
    for (const holder of module.holders.toReversed()) {
      const next = loaded.get(holder);
      if (next) stack.push({ module: next, indent: `${indent}  ` });
    }
  }

  if (json) printJson({ module: root.name, modules: [...explained.values()] });
  else lines.forEach(print);
  return 0;
}
