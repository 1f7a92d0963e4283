export { deleteModule, deleteModuleSync } from './delete-module';
export {
  BadAddressError, DeleteModuleError, ModuleBusyError, ModuleInUseError, ModuleNotFoundError,
  ModulePermissionError, type Reason, UnsupportedError,
} from './errors';
export { O_NONBLOCK, O_TRUNC } from './flags';
