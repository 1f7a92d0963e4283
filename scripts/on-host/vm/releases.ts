// Chooses a Debian kernel package and the matching headers package, which is needed to build modules for that kernel.
import { Failure } from '../run';

export interface Packages {
  image: string;
  headers?: string;
}

/**
 * Returns the package names of the newest x64 kernel in a series, such as 6.1, whose image and headers are both in
 * `available`. We prefer a signed image, because that is what real users run, and fall back on an unsigned one.
 *
 * We cannot simply use a meta-package such as `linux-image-amd64`. While a new kernel is waiting to be signed, the
 * meta-package points to the previous kernel, whose headers are no longer in Debian's archive.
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
  throw new Failure(
    `The mirror has no Linux ${series} with its headers. Set DEBIAN_SECURITY_MIRROR to use another mirror.`,
  );
}
