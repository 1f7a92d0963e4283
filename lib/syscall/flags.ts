import { constants } from 'node:fs';

// O_NONBLOCK and O_TRUNC have different values on different architectures, so take them from Node. The type is
// `Partial` because Node has no O_NONBLOCK on Windows.
const nodeConstants: Partial<typeof constants> = constants;

/**
 * Makes the call fail immediately if the module is in use. Since Linux 3.13, the kernel does that even without this
 * flag.
 *
 * @see https://man7.org/linux/man-pages/man2/delete_module.2.html
 */
export const O_NONBLOCK: number = nodeConstants.O_NONBLOCK ?? 0o4000;

/**
 * Forces the unload of a module that is in use or has no exit function. This taints the kernel and can crash it. Most
 * distributions build their kernels without `CONFIG_MODULE_FORCE_UNLOAD`, and those kernels ignore this flag.
 *
 * @example deleteModuleSync('stuck', O_NONBLOCK | O_TRUNC);
 */
export const O_TRUNC: number = constants.O_TRUNC;
