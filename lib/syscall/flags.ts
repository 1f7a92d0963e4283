import { constants } from 'node:fs';

// Node has the values of the architecture it was built for. Windows lacks O_NONBLOCK.
const nodeConstants: Partial<typeof constants> = constants;

/**
 * Fail at once if the module is in use. Kernels since 3.13 do that with or without this flag.
 *
 * @see https://man7.org/linux/man-pages/man2/delete_module.2.html
 */
export const O_NONBLOCK: number = nodeConstants.O_NONBLOCK ?? 0o4000;

/**
 * Force: unload a module that still has references or has no exit function. This taints the
 * kernel and can crash it. Most distributions build without `CONFIG_MODULE_FORCE_UNLOAD`, and
 * their kernels ignore the flag.
 *
 * @example deleteModuleSync('stuck', O_NONBLOCK | O_TRUNC);
 */
export const O_TRUNC: number = constants.O_TRUNC;
