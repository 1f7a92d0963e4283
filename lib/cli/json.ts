import { DeleteModuleError, ModuleInUseError, ModuleProtectedError, type UnloadJson } from '../index';
import { codeOf } from '../base/files';

export type ErrorJson = UnloadJson['errors'][number];

/**
 * Converts an error to the form that `--json` prints. The fields are copied one by one instead of using `toJSON`, so
 * that the compiler checks them against the `UnloadJson` type.
 */
export function errorToJson(error: Error): ErrorJson {
  const { name, message } = error;
  if (!(error instanceof DeleteModuleError)) return { name, message, code: codeOf(error) };
  const { syscall, code, errno, module, flags, reason, requested } = error;
  const refusal: ErrorJson = { name, message, syscall, code, errno, module, flags, reason, requested };
  if (!(error instanceof ModuleInUseError)) return refusal;
  const inUse: ErrorJson = { ...refusal, holders: error.holders, refCount: error.refCount };
  if (!(error instanceof ModuleProtectedError)) return inUse;
  const { disks, uncertainDisks, interfaces, hiddenInterfaces } = error;
  return { ...inUse, disks, uncertainDisks, interfaces, hiddenInterfaces };
}
