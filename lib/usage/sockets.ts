import type { ScanReader } from './scan-reader';

/**
 * Parses /proc/net/protocols, and returns the protocols that have open sockets. The control socket that the `sctp`
 * module opens for itself is not counted.
 */
export function parseProtocols(text: string): { protocol: string; module: string; count: number }[] {
  const protocols = text.split('\n').map((line) => {
    const [protocol = '', , sockets, , , , , module = ''] = line.split(/ +/);
    return { protocol, module, count: Number(sockets) };
  });
  const inUse = (name: string) => protocols.find(({ protocol, count }) => protocol === name && count > 0);
  const withOwnSocket = inUse('SCTPv6') ?? inUse('SCTP');
  if (withOwnSocket) withOwnSocket.count--;
  return protocols.filter(({ count }) => count > 0);
}

/**
 * Counts the open sockets of each protocol. The kernel keeps a count for each network namespace, and this adds them up.
 */
export class SocketCounter {
  readonly counts = new Map<string, { module: string; count: number }>();
  readonly #reader: ScanReader;
  readonly #namespaces = new Set<string>();

  constructor(reader: ScanReader) {
    this.#reader = reader;
  }

  /** Adds the sockets in a process's network namespace, unless that namespace has already been counted. */
  add(pid: number): void {
    const namespace = this.#reader.link(`/proc/${pid}/ns/net`);
    if (namespace === undefined || this.#namespaces.has(namespace)) return;
    const text = this.#reader.text(`/proc/${pid}/net/protocols`);
    if (text === undefined) return;
    this.#namespaces.add(namespace);
    for (const { protocol, module, count } of parseProtocols(text)) {
      this.counts.set(protocol, { module, count: count + (this.counts.get(protocol)?.count ?? 0) });
    }
  }
}
