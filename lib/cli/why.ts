// Implements `delete-module --why`.
import { type ExplainedModule, explainModule, type ModuleExplanation } from '../index';
import { AbortError } from '../isolate/abort';
import { mayHaveUsers } from '../kernel/proc-modules';
import { watchdogWarnings } from '../usage/users';
import type { WhyCommand } from './arguments';
import { describeResources, describeUsers } from './describe';
import { printError, print, printJson } from './output';

const KEEPS_ITSELF_LOADED = {
  'until-reboot': 'keeps itself loaded until a reboot',
  'until-disabled': 'keeps itself loaded until it is disabled',
};

function describeModule({ name, state, permanent, holders, refCount, keepsItselfLoaded }: ExplainedModule): string {
  const facts = [
    state !== 'live' && state,
    permanent && 'permanent (no exit function)',
    holders.length > 0 && `held by ${holders.join(', ')}`,
    state === 'live' && refCount !== 0 && `reference count ${refCount ?? 'unknown'}`,
    keepsItselfLoaded && KEEPS_ITSELF_LOADED[keepsItselfLoaded],
  ].filter(Boolean);
  return `${name}: ${facts.join('; ') || 'no holders and no references'}`;
}

function printTree({ module: root, modules }: ModuleExplanation): void {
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
      const details = [...(mayHaveUsers(module) ? describeUsers(module) : []), ...describeResources(module)];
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
  if (json) {
    printJson(explanation);
    watchdogWarnings(explanation.modules.flatMap(({ users, diskUsers = [] }) => [...users, ...diskUsers])).forEach(
      printError,
    );
  } else {
    printTree(explanation);
  }
  return 0;
}
