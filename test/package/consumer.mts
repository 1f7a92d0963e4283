// Must compile under strict TypeScript, as an ES module and as CommonJS.
import {
  DeleteModuleError,
  deleteModule,
  explainModule,
  findUsers,
  getModule,
  ModuleBusyError,
  ModuleInUseError,
  O_NONBLOCK,
  O_TRUNC,
  type UnloadFailure,
  unloadModule,
  unloadModules,
} from 'linux-delete-module';

export async function narrow(): Promise<unknown> {
  try {
    return await deleteModule('a', O_NONBLOCK | O_TRUNC);
  } catch (error) {
    if (error instanceof ModuleInUseError) {
      // @ts-expect-error -- not one of this class's reasons
      if (error.reason === 'permanent') return null;
      return error satisfies {
        code: 'EAGAIN';
        reason: 'holders' | 'references' | 'unknown';
        holders: string[];
        refCount: number | null;
      };
    }
    if (error instanceof ModuleBusyError) return error.code satisfies 'EBUSY';
    if (error instanceof DeleteModuleError) return error.unloaded satisfies string[] | undefined;
    return (error as UnloadFailure).inFlight;
  }
}

export async function use(wait?: number): Promise<unknown[]> {
  // @ts-expect-error -- a misspelt option
  await unloadModule('a', { dryrun: true });
  const { unloaded } = await unloadModules(['a'] as const, {
    wait,
    signal: AbortSignal.timeout(1),
    onProgress: ({ module }) => module.length,
  });
  const { users, unseen } = await findUsers('a');
  const { modules } = await explainModule('a', { isolate: true, signal: undefined });
  const { mayUnload } = await unloadModule('a', { holders: true, bestEffort: true, dryRun: true });
  return [
    unloaded satisfies string[],
    getModule('a')?.state,
    mayUnload satisfies string[] | undefined,
    modules satisfies { hint?: string; devices: string[]; interfaces: { name: string; up: boolean }[] }[],
    await Promise.all(['a', 'b'].map(findUsers)),
    unseen satisfies string | undefined,
    users.map((user) => (user.type === 'process' ? user.cgroup?.length : 0)),
    users.map((user) => (user.type === 'process' ? user.pid : 0)),
  ];
}
