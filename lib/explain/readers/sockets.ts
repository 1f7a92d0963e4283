import type { Survey } from './survey';

/** The rows of /proc/net/protocols that belong to a module, as `[protocol, sockets]`. */
function parseProtocols(text: string, module: string): [string, number][] {
  return text
    .split('\n')
    .slice(1)
    .flatMap((line) => {
      const [protocol = '', , sockets, , , , , owner] = line.split(/ +/);
      return owner === module ? [[protocol, Number(sockets)]] : [];
    });
}

/** Counts the sockets of a module's protocols. The kernel counts them for each network namespace. */
export class SocketCounter {
  readonly counts = new Map<string, number>();
  readonly #survey: Survey;
  readonly #module: string;
  readonly #namespaces = new Set<string>();

  constructor(survey: Survey, module: string) {
    this.#survey = survey;
    this.#module = module;
  }

  /** Adds the sockets in a process's namespace. */
  add(pid: number): void {
    const namespace = this.#survey.link(`/proc/${pid}/ns/net`);
    if (namespace === undefined || this.#namespaces.has(namespace)) return;
    const text = this.#survey.text(`/proc/${pid}/net/protocols`);
    if (text === undefined) return;
    this.#namespaces.add(namespace);
    for (const [protocol, count] of parseProtocols(text, this.#module)) {
      if (count > 0) this.counts.set(protocol, (this.counts.get(protocol) ?? 0) + count);
    }
  }
}
