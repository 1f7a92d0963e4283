// Chooses a Debian kernel package and the matching headers package, which is needed to build modules for that kernel.
import { Failure } from '../run';

export interface Packages {
  image: string;
  headers?: string;
}

/**
 * Returns the package names of the newest x64 kernel in a series, such as 6.1, whose image and headers are both in
 * `available`. An unsigned image is chosen only if no signed one has headers, because real users run signed kernels.
 *
 * Debian's meta-packages cannot be used for this. While a new kernel is waiting to be signed, they still point to the
 * previous image, whose headers have already been removed from the archive.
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
