import type { Survey } from './survey';

/** Counts the sockets of each protocol. The kernel counts them for each network namespace. */
export class SocketCounter {
  readonly counts = new Map<string, { module: string; count: number }>();
  readonly #survey: Survey;
  readonly #namespaces = new Set<string>();

  constructor(survey: Survey) {
    this.#survey = survey;
  }

  /** Adds the sockets in a process's namespace. */
  add(pid: number): void {
    const namespace = this.#survey.link(`/proc/${pid}/ns/net`);
    if (namespace === undefined || this.#namespaces.has(namespace)) return;
    const text = this.#survey.text(`/proc/${pid}/net/protocols`);
    if (text === undefined) return;
    this.#namespaces.add(namespace);
    for (const line of text.split('\n').slice(1)) {
      const [protocol = '', , sockets, , , , , module = ''] = line.split(/ +/);
      const count = Number(sockets);
      if (count > 0) this.counts.set(protocol, { module, count: count + (this.counts.get(protocol)?.count ?? 0) });
    }
  }
}
