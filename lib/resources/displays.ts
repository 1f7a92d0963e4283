// Finds the displays that would disappear with a module. A display holds no reference to most drivers, even while it
// shows the console.
import { dirname } from 'node:path';
import { ancestorsOf, devicesInClass } from '../kernel/sys-devices';
import type { ClaimsReader } from './sysfs-claims';
import { moduleDriving } from './drivers';
import type { Resource } from './types';

/** Returns the graphics adapter that provides a device such as ADAPTER/graphics/fb0 or ADAPTER/drm/card0. */
const adapterOf = (display: string): string => dirname(dirname(display));

/**
 * Returns every display, along with the modules that it needs. A display is a framebuffer such as fb0. For an adapter
 * that has no framebuffer, it is a DRM card such as card0, provided that the card has a connector for a monitor.
 */
export function allDisplays(claimsOn: ClaimsReader): Resource[] {
  const framebuffers = devicesInClass('graphics', /^fb\d+$/);
  const cards = new Set(devicesInClass('drm', /^card\d+-/).map((connector) => dirname(connector)));
  const adapters = framebuffers.map(adapterOf);
  return [...framebuffers, ...[...cards].filter((card) => !adapters.includes(adapterOf(card)))].map((path) => {
    // The drivers above a display in sysfs do not always include its own. The display of virtio_gpu, for example, lies
    // directly below a device of virtio_pci. `claimsOn` knows such cases.
    const above = ancestorsOf(path).flatMap((device) => moduleDriving(device) ?? []);
    const [, nearest] = claimsOn('char', path);
    return { kind: 'display', path, removedWith: [...above, ...nearest] };
  });
}
