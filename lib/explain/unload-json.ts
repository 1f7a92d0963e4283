import type { DeleteModuleError, ModuleInUseError } from '../syscall/errors';
import type { ModuleProtectedError } from '../unload/protected-error';
import type { UnloadFailure, UnloadResult } from '../unload/result';
import type { ModuleUsers } from './types';

/** What `delete-module --json NAME...` prints, also with `-n` and after bad usage. */
export interface UnloadJson extends UnloadResult {
  /** Empty on success. Only a `DeleteModuleError` has `module` and `reason`: a timeout, for one, does not. */
  errors: ({ name: string; message: string } & Partial<
    Pick<DeleteModuleError, 'syscall' | 'code' | 'errno' | 'module' | 'requested' | 'flags' | 'reason'> &
      Pick<ModuleInUseError, 'holders' | 'refCount'> &
      Pick<ModuleProtectedError, 'disks' | 'interfaces' | 'hiddenInterfaces'> &
      Pick<UnloadFailure, 'inFlight'> &
      ModuleUsers
  >)[];
}
