// The package's install script: builds the addon for this machine, unless a prebuilt one serves.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

/** A prebuild serves if it loads, as in lib/syscall/addon.ts. It binds all its symbols at that moment. */
function prebuildLoads() {
  try {
    process.dlopen({ exports: {} }, join(root, `prebuilds/linux-${process.arch}/delete_module.node`));
    return true;
  } catch {
    return false;
  }
}

const fromSource = ['true', 'linux-delete-module'].includes(process.env.npm_config_build_from_source ?? '');

if (process.platform === 'linux' && (fromSource || !prebuildLoads())) {
  // Package managers put their own node-gyp on the PATH.
  const { status, error } = spawnSync('node-gyp', ['rebuild'], { cwd: root, stdio: 'inherit' });
  if (status !== 0) {
    console.error(
      `linux-delete-module could not build its addon${error ? ` (${error.message})` : ''}. ` +
        `Install g++, make and python3, then run "npm run install" in ${root}`,
    );
    // A dependent that never unloads a module must still install. A call will repeat this advice.
    process.exitCode = fromSource ? 1 : 0;
  }
}
