export { deleteModule, deleteModuleSync } from './delete-module';
export {
  BadAddressError, DeleteModuleError, ModuleBusyError, ModuleInUseError, ModuleNotFoundError,
  ModulePermissionError, type Reason, UnsupportedError,
} from './errors';
export { O_NONBLOCK, O_TRUNC } from './flags';
export { getModule, listModules } from './modules';
export { checkSupport, type Support } from './support';
export type { ModuleInfo } from './system/proc-modules';
export type { UnloadOptions, UnloadProgress } from './unload/options';
export { type UnloadFailure, unloadModule, unloadModules, type UnloadResult } from './unload/unload-modules';
export { findUsers } from './users/find-users';
export type { ModuleUser, ModuleUsers } from './users/types';
