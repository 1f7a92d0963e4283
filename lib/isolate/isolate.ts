import type { ChildProcess } from 'node:child_process';
import { constants } from 'node:os';
import { inPackage } from '../base/paths';
import type { DeleteModuleError } from '../syscall/errors';
import { callerDied, diagnose } from '../syscall/diagnose';
import { spawnNode } from './spawn-node';

/** A request to the child process: to unload a module, to scan for a module's users, or to check for permission. */
export type Request = { name: string; flags: number } | { scanRequest: unknown } | { probe: true };
/** A message from the child process. The child sends one when it has started, and then one for each request. */
export type Reply = { answer: unknown } | { message: string; code: string | undefined };

/**
 * A child process that does work which might hang, so that the parent can still exit. It handles one request at a time.
 */
export class Isolate {
  readonly #child: ChildProcess;
  /** Resolves when the child is ready for requests, or has exited. Rejects if the child could not be spawned. */
  readonly ready: Promise<unknown>;
  /** The signal or exit status that ended the child, or `undefined` while it is running. */
  #exitReason: string | undefined;
  /** Whether the child has reported that it is ready for requests. */
  #hasStarted = false;
  #onReply: (reply?: Reply) => void = () => undefined;

  constructor() {
    this.#child = spawnNode(inPackage('dist/child.js'));
    this.ready = new Promise((resolve, reject) => {
      this.#onReply = resolve;
      // 'error' means that the spawn failed. It can also fire later if we write to a dead child, but by then the
      // promise has settled, so `reject` does nothing.
      this.#child.on('error', reject);
    });
    this.#child.on('message', (reply: Reply) => {
      this.#hasStarted = true;
      this.#onReply(reply);
    });
    this.#child.on('close', (status, signal) => {
      this.#exitReason = signal ?? `exit status ${String(status)}`;
      this.#onReply();
    });
  }

  get dead(): boolean {
    return this.#exitReason !== undefined;
  }

  /** Sends a request to the child and resolves to its answer, or to `undefined` if the child dies without answering. */
  async ask(request: Request): Promise<unknown> {
    if (this.dead) return undefined;
    const reply = await new Promise<Reply | undefined>((resolve) => {
      this.#onReply = resolve;
      this.#child.send(request);
    });
    if (reply && 'message' in reply) throw Object.assign(new Error(reply.message), { code: reply.code });
    return reply?.answer;
  }

  async tryDeleteModule(name: string, flags: number): Promise<DeleteModuleError | undefined> {
    const started = !this.dead;
    const errno = await this.ask({ name, flags });
    if (typeof errno !== 'number')
      return callerDied(`the child process (${String(this.#exitReason)})`, name, flags, started);
    return errno === 0 ? undefined : diagnose(errno, name, flags);
  }

  /**
   * Checks whether the child process is allowed to call delete_module. Returns the errno that the call would fail with,
   * or 0 if no problem was found.
   *
   * If the child dies during the check, we assume that a seccomp filter killed it, and return EPERM. If the child was
   * already dead, the check is skipped.
   */
  async preconditionErrno(): Promise<number> {
    if (this.dead) return 0;
    const errno = await this.ask({ probe: true });
    return typeof errno === 'number' ? errno : constants.errno.EPERM;
  }

  /**
   * Ends the child process without waiting for it.
   *
   * Normally the child is only disconnected, and then exits by itself. Killing it could interrupt a module's exit
   * function.
   *
   * A child that has not finished starting is killed instead. It may be hung and unable to notice the disconnect, as
   * happens when Node cannot create its threads. It has made no system call yet, so killing it is safe.
   */
  close(): void {
    // A child that could not be spawned has no pid, and `kill` would then signal our whole process group.
    if (!this.#hasStarted && this.#child.pid !== undefined) this.#child.kill('SIGKILL');
    if (this.#child.connected) this.#child.disconnect();
    this.#child.unref();
  }
}
