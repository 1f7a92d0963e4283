// Must compile under strict TypeScript, as an ES module and as CommonJS.
import {
  DeleteModuleError,
  deleteModule,
  explainModule,
  findUsers,
  getModule,
  isUnloadFailure,
  ModuleBusyError,
  ModuleInUseError,
  ModuleProtectedError,
  O_NONBLOCK,
  O_TRUNC,
  type UnloadFailure,
  type UnloadJson,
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

export function whatWent(error: unknown): unknown[] {
  if (isUnloadFailure(error) && error instanceof ModuleInUseError) {
    return [error.unloaded.length, error.reason satisfies 'holders' | 'references' | 'unknown'];
  }
  if (error instanceof DeleteModuleError) {
    return isUnloadFailure(error)
      ? [error.unloaded.length, error.missing.length, error.reason]
      : [error.missing satisfies string[] | undefined];
  }
  return isUnloadFailure(error) ? [error.unloaded.length, error.errors?.[0]?.reason, error.inFlight] : [];
}

export function fromCommand({ unloaded, missing, mayUnload, errors }: UnloadJson): unknown[] {
  // @ts-expect-error -- a timeout has no module
  errors.map(({ module }) => module.length);
  return [
    [...unloaded, ...missing, ...(mayUnload ?? [])] satisfies string[],
    errors.map(({ message, reason, users, holders, inFlight }) => [
      message satisfies string,
      reason === 'references' && users?.map((user) => user.type === 'process' && user.pid),
      holders satisfies string[] | undefined,
      inFlight satisfies string | undefined,
    ]),
  ];
}

export async function guarded(): Promise<unknown> {
  // @ts-expect-error -- input devices have no value of their own
  await unloadModule('a', { protect: ['input'] });
  const protect = ['disks', 'interfaces'] as const;
  return unloadModule('a', { protect, onProgress: ({ disks }) => disks?.length }).catch((error: unknown) => {
    if (!(error instanceof ModuleProtectedError)) return null;
    return error satisfies ModuleInUseError & { disks: string[]; interfaces: string[]; requested?: string };
  });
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
  const { mayUnload, mayStop } = await unloadModule('a', { holders: true, bestEffort: true, dryRun: true });
  return [
    unloaded satisfies string[],
    getModule('a')?.state,
    mayUnload satisfies string[] | undefined,
    mayStop satisfies string[] | undefined,
    modules satisfies { hint?: string; devices: string[]; interfaces: { name: string; up: boolean }[] }[],
    await Promise.all(['a', 'b'].map(findUsers)),
    unseen satisfies string | undefined,
    users.map((user) => (user.type === 'process' ? user.cgroup?.length : 0)),
    users.map((user) => (user.type === 'process' ? user.pid : 0)),
  ];
}

export function afterAbort(error: unknown): unknown[] {
  if (!isUnloadFailure(error) || error.code !== 'ABORT_ERR') return [];
  return (error.waitingFor ?? []).map((refusal) => [
    refusal satisfies DeleteModuleError,
    refusal instanceof ModuleInUseError && refusal.keepsItselfLoaded === 'until-reboot',
    refusal instanceof ModuleProtectedError && refusal.uncertainDisks?.length,
  ]);
}

export function fromDryRun({ errors, modules = [] }: UnloadJson): unknown[] {
  return [
    errors.map(({ waitingFor, keepsItselfLoaded }) => [
      waitingFor?.[0]?.reason,
      keepsItselfLoaded === 'until-disabled',
    ]),
    modules.map((module) => [
      module.keepsItselfLoaded satisfies 'until-reboot' | 'until-disabled' | undefined,
      module.hiddenStackedInterfaces satisfies true | undefined,
      [...(module.disksInUse ?? []), ...(module.uncertainDisks ?? []), ...(module.displays ?? [])] satisfies string[],
      module.users.filter((user) => user.type === 'process' && user.watchdog),
    ]),
    unloadModule('a', { allowDiskLoss: true }),
  ];
}

export function whoHasTheDisk(error: unknown, { errors, modules = [] }: UnloadJson): (string | number)[] {
  const sources = [...(error instanceof ModuleProtectedError ? [error] : []), ...errors, ...modules];
  return sources
    .flatMap(({ diskUsers = [] }) => diskUsers)
    .flatMap((user) => [user.disk, user.type === 'process' ? user.pid : user.type === 'mount' ? user.path : '']);
}
