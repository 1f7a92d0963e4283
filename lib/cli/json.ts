import {
  DeleteModuleError,
  ModuleInUseError,
  ModuleProtectedError,
  type UnloadFailure,
  type UnloadJson,
} from '../index';

export type ErrorJson = UnloadJson['errors'][number];

/**
 * Converts an error to the form that `--json` prints. The fields are copied one by one instead of using `toJSON`, so
 * that the compiler checks them against the `UnloadJson` type.
 */
export function errorToJson(error: Error): ErrorJson {
  const { name, message } = error;
  if (!(error instanceof DeleteModuleError)) {
    const { code, inFlight, waitingFor } = error as Partial<UnloadFailure>;
    return { name, message, code, inFlight, waitingFor: waitingFor?.map(errorToJson) };
  }
  const { syscall, code, errno, module, flags, reason, requested } = error;
  const refusal: ErrorJson = { name, message, syscall, code, errno, module, flags, reason, requested };
  if (!(error instanceof ModuleInUseError)) return refusal;
  const { holders, refCount, keepsItselfLoaded } = error;
  const inUse: ErrorJson = { ...refusal, holders, refCount, keepsItselfLoaded };
  if (!(error instanceof ModuleProtectedError)) return inUse;
  const { disks, uncertainDisks, diskUsers, interfaces, hiddenInterfaces } = error;
  return { ...inUse, disks, uncertainDisks, diskUsers, interfaces, hiddenInterfaces };
}
