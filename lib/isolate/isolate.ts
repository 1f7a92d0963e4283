import type { ChildProcess } from 'node:child_process';
import { inPackage } from '../base/paths';
import type { Refusal } from '../syscall/delete-module';
import { callerDied, diagnose } from '../syscall/diagnose';
import { leave, spawnNode } from './spawn-node';

export interface Request {
  name: string;
  flags: number;
}
/** The child sends one when it is ready, and one for each request. */
export type Reply = { errno: number } | { message: string; code: string | undefined };

/** A child process that makes calls, one at a time. */
export class Isolate {
  readonly #child: ChildProcess;
  /** Settles once the child takes requests or has ended. Rejects if it could not be spawned. */
  readonly ready: Promise<unknown>;
  /** How the child ended, once it has. */
  #ending: string | undefined;
  #onReply: (reply?: Reply) => void = () => undefined;

  constructor() {
    this.#child = spawnNode(inPackage('dist/child.js'));
    this.ready = new Promise((resolve, reject) => {
      this.#onReply = resolve;
      // A later error is a write to a dead child, which 'close' reports.
      this.#child.on('error', reject);
    });
    this.#child.on('message', (reply: Reply) => {
      this.#onReply(reply);
    });
    this.#child.on('close', (status, signal) => {
      this.#ending = signal ?? `exit status ${String(status)}`;
      this.#onReply();
    });
  }

  get dead(): boolean {
    return this.#ending !== undefined;
  }

  async tryDeleteModule(name: string, flags: number): Promise<Refusal> {
    const started = !this.dead;
    const reply =
      started &&
      (await new Promise<Reply | undefined>((resolve) => {
        this.#onReply = resolve;
        this.#child.send({ name, flags } satisfies Request);
      }));
    if (!reply) return callerDied(`the child process (${String(this.#ending)})`, name, flags, started);
    if ('message' in reply) throw Object.assign(new Error(reply.message), { code: reply.code });
    return reply.errno === 0 ? undefined : diagnose(reply.errno, name, flags);
  }

  /** Lets the child go. It exits when its call returns; a signal could cut an exit function short. */
  close(): void {
    leave(this.#child);
  }
}
