import type { DeleteModuleError, ModuleInUseError } from '../syscall/errors';
import type { ModuleProtectedError } from '../unload/protected-error';
import type { UnloadFailure, UnloadResult } from '../unload/result';
import type { ExplainedModule, ModuleUsers } from './types';

/** The JSON document that `delete-module --json NAME...` prints. Dry runs and usage errors use the same format. */
export interface UnloadJson extends UnloadResult {
  /**
   * The errors, or an empty list on success. Only entries that come from a `DeleteModuleError` have `module` and
   * `reason`. A timeout, for example, has neither.
   */
  errors: ({ name: string; message: string } & Partial<
    Pick<DeleteModuleError, 'syscall' | 'code' | 'errno' | 'module' | 'requested' | 'flags' | 'reason'> &
      Pick<ModuleInUseError, 'holders' | 'refCount' | 'keepsItselfLoaded'> &
      Pick<ModuleProtectedError, 'disks' | 'uncertainDisks' | 'diskUsers' | 'interfaces' | 'hiddenInterfaces'> &
      Pick<UnloadFailure, 'inFlight'> &
      ModuleUsers & { waitingFor: UnloadJson['errors'] }
  >)[];
  /**
   * Set only by a dry run. For each module in `unloaded` and then in `mayUnload`, it has the entry that `explainModule`
   * would return, which shows the module's users and what unloading it would remove.
   */
  modules?: ExplainedModule[];
}
