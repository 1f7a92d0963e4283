// Implements `delete-module --why`.
import { type Inspection, inspectModule, toExplanation } from '../explain/explain-module';
import type { ModuleInfo } from '../index';
import { AbortError } from '../isolate/abort';
import { mayHaveUsers } from '../kernel/proc-modules';
import type { WhyCommand } from './arguments';
import { describeResources, describeUsers, watchdogWarnings } from './describe';
import { printError, print, printJson } from './output';

function describeModule({ name, state, permanent, holders, refCount }: ModuleInfo): string {
  const facts = [
    state !== 'live' && state,
    permanent && 'permanent (no exit function)',
    holders.length > 0 && `held by ${holders.join(', ')}`,
    state === 'live' && refCount !== 0 && `reference count ${refCount ?? 'unknown'}`,
  ].filter(Boolean);
  return `${name}: ${facts.join('; ') || 'no holders and no references'}`;
}

function printTree({ module: root, tree, scan }: Inspection): void {
  const byName = new Map(tree.map((module) => [module.info.name, module]));
  const printed = new Set<string>();
  const stack = [{ name: root, indent: '' }];
  for (let entry = stack.pop(); entry; entry = stack.pop()) {
    const { name, indent } = entry;
    const module = byName.get(name);
    if (printed.has(name)) print(`${indent}${name}: see above`);
    else if (module) {
      printed.add(name);
      print(indent + describeModule(module.info));
      const details = [
        ...(mayHaveUsers(module.info) ? describeUsers(name, scan) : []),
        ...describeResources(module.resources),
      ];
      for (const line of details) print(`${indent}  - ${line}`);
      stack.push(...module.info.holders.toReversed().map((holder) => ({ name: holder, indent: `${indent}  ` })));
    }
  }
}

export async function why({ name, timeout }: WhyCommand, json: boolean): Promise<number> {
  const signal = timeout === undefined ? undefined : AbortSignal.timeout(timeout);
  const inspection = await inspectModule(name, { isolate: true, signal }).catch((error: unknown) => {
    throw signal?.aborted ? new AbortError(signal, undefined, `timed out after ${String(timeout)} ms`) : error;
  });
  if (json) {
    const explanation = toExplanation(inspection);
    printJson(explanation);
    const users = explanation.modules.flatMap((module) => module.users);
    watchdogWarnings(users, inspection.scan.watchdogPids).forEach(printError);
  } else {
    printTree(inspection);
  }
  return 0;
}
