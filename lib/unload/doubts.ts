// What a dry run cannot know: whether the references that a module has besides its holders' will be gone at its turn.
import { hasSpareReferences, type ModuleInfo } from '../kernel/proc-modules';
import { withHolders } from '../modules/tree';

/** If they are not, the unload stops there, or else the module is a mere dependency and stays. */
export type Doubt = 'may stop' | 'may stay';

/** The modules that have such references. Both `mayStop` and the command's text go by this. */
export function doubtsAbout(names: readonly string[], loaded: ModuleInfo[]): Map<string, Doubt> {
  const mustGo = new Set(withHolders(names, loaded).map(({ name }) => name));
  return new Map(
    loaded.filter(hasSpareReferences).map(({ name }) => [name, mustGo.has(name) ? 'may stop' : 'may stay']),
  );
}
