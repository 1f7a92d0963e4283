// The package's install script. It compiles the native addon, unless a prebuilt addon works on this machine.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

/**
 * Returns true if the prebuilt addon can be loaded on this machine. lib/syscall/addon.ts uses the same test. The addon
 * resolves all of its symbols at load time, so a successful load proves that it is compatible.
 */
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
  // node-gyp need not be a dependency: package managers put their own copy on the PATH of an install script.
  const { status, error } = spawnSync('node-gyp', ['rebuild'], { cwd: root, stdio: 'inherit' });
  if (status !== 0) {
    console.error(
      `linux-delete-module could not build its addon${error ? ` (${error.message})` : ''}. ` +
        `Install g++, make and python3, then run "npm run install" in ${root}`,
    );
    // Fail the install only if the user asked for --build-from-source. A project that depends on this package but never
    // unloads a module must still install. A later attempt to unload throws an error with the advice printed above.
    process.exitCode = fromSource ? 1 : 0;
  }
}
