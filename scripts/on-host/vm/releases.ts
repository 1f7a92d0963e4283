// Which of Debian's packages make a kernel that modules can be built for.
import { Failure } from '../run';

export interface Packages {
  image: string;
  headers?: string;
}

/**
 * The newest x64 kernel of a series whose image and headers are both among `available`. The meta-packages do not tell:
 * they follow the signed image, whose headers leave the archive as soon as the next kernel is built, before that one is
 * signed. An unsigned image is the last resort, since users do not run it.
 */
export function newestWithHeaders(series: string, available: string[]): Packages {
  const allHeaders = available
    .filter((name) => name.startsWith(`linux-headers-${series}.`) && /\d-amd64$/.test(name))
    .sort((a, b) => b.localeCompare(a, 'en', { numeric: true }));
  for (const suffix of ['', '-unsigned']) {
    for (const headers of allHeaders) {
      const image = headers.replace('headers', 'image') + suffix;
      if (available.includes(image)) return { image, headers };
    }
  }
  throw new Failure(`The mirror has no Linux ${series} with its headers. DEBIAN_SECURITY_MIRROR can name another.`);
}
