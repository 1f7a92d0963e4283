// The document that the command prints for an unload.
import {
  DeleteModuleError,
  ModuleInUseError,
  ModuleProtectedError,
  type ModuleUsers,
  type UnloadFailure,
  type UnloadResult,
} from '../index';
import { codeOf } from '../base/files';

/** What `delete-module --json NAME...` prints, also with `-n` and after bad usage. */
export interface UnloadJson extends UnloadResult {
  /** Empty on success. Only a `DeleteModuleError` has `module` and `reason`: a timeout, for one, does not. */
  errors: ({ name: string; message: string } & Partial<
    Pick<DeleteModuleError, 'syscall' | 'code' | 'errno' | 'module' | 'flags' | 'reason'> &
      Pick<ModuleInUseError, 'holders' | 'refCount'> &
      Pick<ModuleProtectedError, 'disks' | 'interfaces' | 'hiddenInterfaces'> &
      Pick<UnloadFailure, 'inFlight'> &
      ModuleUsers
  >)[];
}

export type ErrorJson = UnloadJson['errors'][number];

/** Field by field, since the compiler cannot check what `toJSON` gives. */
export function errorToJson(error: Error): ErrorJson {
  const { name, message } = error;
  if (!(error instanceof DeleteModuleError)) return { name, message, code: codeOf(error) };
  const { syscall, code, errno, module, flags, reason } = error;
  const refusal: ErrorJson = { name, message, syscall, code, errno, module, flags, reason };
  if (!(error instanceof ModuleInUseError)) return refusal;
  const inUse: ErrorJson = { ...refusal, holders: error.holders, refCount: error.refCount };
  if (!(error instanceof ModuleProtectedError)) return inUse;
  return { ...inUse, disks: error.disks, interfaces: error.interfaces, hiddenInterfaces: error.hiddenInterfaces };
}
