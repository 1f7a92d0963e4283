export { deleteModule, deleteModuleSync } from './syscall/delete-module';
export {
  BadAddressError,
  DeleteModuleError,
  ModuleBusyError,
  ModuleInUseError,
  ModuleNotFoundError,
  ModulePermissionError,
  type Reason,
  UnsupportedError,
} from './syscall/errors';
export { ModuleProtectedError } from './unload/protected-error';
export { O_NONBLOCK, O_TRUNC } from './syscall/flags';
export { getModule, listModules } from './modules/list';
export { checkSupport, type Support } from './syscall/support';
export type { ModuleInfo } from './kernel/proc-modules';
export type { UnloadOptions, UnloadProgress } from './unload/options';
export { unloadModule, unloadModules } from './unload/unload-modules';
export { isUnloadFailure, type UnloadFailure, type UnloadResult } from './unload/result';
export { findUsers } from './explain/find-users';
export { explainModule } from './explain/explain-module';
export type { ExplainedModule, ExplainOptions, ModuleExplanation, ModuleUsers } from './explain/types';
export type { ModuleUser } from './usage/users';
export type { UnloadJson } from './explain/unload-json';
