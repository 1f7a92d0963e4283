// Every npm script starts here: installs the npm packages, compiles lib/, scripts/ and test/ file by file
// into out/, and runs scripts/commands/NAME.ts. It is JavaScript because it runs before any tool is there.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const require = createRequire(import.meta.url);
const [command] = process.argv.splice(2, 1);

const read = (path) => (existsSync(path) ? readFileSync(path, 'utf8') : undefined);

function filesIn(folder, ending) {
  const names = existsSync(join(root, folder)) ? readdirSync(join(root, folder), { recursive: true }) : [];
  return names.filter((name) => name.endsWith(ending)).map((name) => join(root, folder, name));
}

function install() {
  // A package manager that runs these two to install from git has brought the packages itself.
  if (['prepare', 'prepack'].includes(command) && existsSync(join(root, 'node_modules/esbuild'))) return;
  // esbuild's program is for one platform, and a container may share the checkout with its host.
  const wanted = `${process.platform} ${process.arch} ${read(join(root, 'package-lock.json'))}`;
  const stamp = join(root, 'node_modules/.stamp');
  if (read(stamp) === wanted) return;
  console.error('==> Installing npm packages');
  // `npm pack --dry-run` hands its setting down to us, and `npm pack --json` needs stdout for itself.
  execFileSync('npm', ['ci', '--ignore-scripts', '--include=dev', '--no-dry-run'], { cwd: root, stdio: [0, 2, 2] });
  writeFileSync(stamp, wanted);
}

/** Touches only what has changed, since a running guest may be reading out/. */
function compile() {
  const { outputFiles } = require('esbuild').buildSync({
    entryPoints: ['lib', 'scripts', 'test'].flatMap((folder) => filesIn(folder, '.ts')),
    outbase: root,
    outdir: join(root, 'out'),
    format: 'cjs',
    platform: 'node',
    target: 'node20',
    sourcemap: 'inline',
    sourcesContent: false,
    write: false,
  });
  const stale = new Set(filesIn('out', '.js'));
  for (const { path, text } of outputFiles) {
    stale.delete(path);
    mkdirSync(dirname(path), { recursive: true });
    if (read(path) !== text) writeFileSync(path, text);
  }
  for (const path of stale) rmSync(path);
}

/** Settings that would steer a compiler, kbuild, kmod, mocha or git, as conda's activation or a git hook leaves them. */
const UNWANTED_VARIABLES = new RegExp(
  '^(CC|CXX|CPP|LD|LINK|AR|K?(C|CXX|CPP|LD|A)FLAGS|MAKEFLAGS|ARCH|CROSS_COMPILE|LLVM|KBUILD_.*|' +
    'MODPROBE_OPTIONS|MOCHA_OPTIONS|GIT_(DIR|WORK_TREE|INDEX_FILE))$',
);

function resetEnvironment() {
  for (const name of Object.keys(process.env)) if (UNWANTED_VARIABLES.test(name)) delete process.env[name];
  // An ordinary user in the guest reads what we make.
  process.umask(0o022);
}

resetEnvironment();
install();
compile();
process.setSourceMapsEnabled(true);
require(join(root, 'out/scripts/commands', command));
