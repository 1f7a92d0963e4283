import { type ExplainedModule, explainModule } from '../index';
import { AbortError } from '../isolate/abort';
import { mayHaveUsers } from '../kernel/proc-modules';
import type { WhyCommand } from './arguments';
import { describeCargo, describeUsers } from './describe';
import { print, printJson } from './output';

function describeModule({ name, state, permanent, holders, refCount }: ExplainedModule): string {
  const facts = [
    state !== 'live' && state,
    permanent && 'permanent (no exit function)',
    holders.length > 0 && `held by ${holders.join(', ')}`,
    state === 'live' && refCount !== 0 && `reference count ${refCount ?? 'unknown'}`,
  ].filter(Boolean);
  return `${name}: ${facts.join('; ') || 'no holders and no references'}`;
}

function printTree(root: string, modules: ExplainedModule[]): void {
  const byName = new Map(modules.map((module) => [module.name, module]));
  const printed = new Set<string>();
  const stack = [{ name: root, indent: '' }];
  for (let entry = stack.pop(); entry; entry = stack.pop()) {
    const { name, indent } = entry;
    const module = byName.get(name);
    if (printed.has(name)) print(`${indent}${name}: see above`);
    else if (module) {
      printed.add(name);
      print(indent + describeModule(module));
      const details = [...(mayHaveUsers(module) ? describeUsers(module) : []), ...describeCargo(module)];
      for (const line of details) print(`${indent}  - ${line}`);
      stack.push(...module.holders.toReversed().map((holder) => ({ name: holder, indent: `${indent}  ` })));
    }
  }
}

export async function why({ name, timeout }: WhyCommand, json: boolean): Promise<number> {
  const signal = timeout === undefined ? undefined : AbortSignal.timeout(timeout);
  const explanation = await explainModule(name, { isolate: true, signal }).catch((error: unknown) => {
    throw signal?.aborted ? new AbortError(signal, undefined, `timed out after ${String(timeout)} ms`) : error;
  });
  if (json) printJson(explanation);
  else printTree(explanation.module, explanation.modules);
  return 0;
}
