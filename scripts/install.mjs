// The package's install script: builds the addon for this machine, unless a prebuilt one serves.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

function prebuildServes() {
  // musl may load a library that was built for glibc, but makes no promise that it works.
  const { header } = process.report.getReport();
  if (header.glibcVersionRuntime === undefined) return false;
  try {
    process.dlopen({ exports: {} }, join(root, `prebuilds/linux-${process.arch}/delete_module.node`));
    return true;
  } catch {
    return false;
  }
}

const fromSource = ['true', 'linux-delete-module'].includes(process.env.npm_config_build_from_source ?? '');

if (process.platform === 'linux' && (fromSource || !prebuildServes())) {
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
