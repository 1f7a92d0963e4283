/** Something that likely keeps a module loaded. */
export type ModuleUser =
  /** It has one of the module's devices open or mapped. `path` is the device as that process sees it. */
  | { type: 'process'; pid: number; command: string; path: string }
  /** A mount of its file system or of its block device. `seenBy` is a process in its namespace, if that is not ours. */
  | { type: 'mount'; path: string; fsType: string; seenBy?: number }
  /** A block device that is attached, such as a loop device, or that the kernel keeps open. */
  | { type: 'device'; path: string }
  | { type: 'sockets'; protocol: string; count: number };

export interface ModuleUsers {
  users: ModuleUser[];
  /** False where some of the evidence could not be read, so that there may be more. */
  complete: boolean;
}
