// The entry point of every npm script except `install`: `node scripts/bootstrap.mjs NAME`. It installs the npm
// dependencies, compiles each file of lib/, scripts/ and test/ into out/, and then runs scripts/commands/NAME.ts. This
// file is plain JavaScript because it runs before a TypeScript compiler is installed.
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
  // When a package manager installs this package from git, it installs the dependencies itself and then runs `prepare`
  // or `prepack`. Do not install them a second time.
  if (['prepare', 'prepack'].includes(command) && existsSync(join(root, 'node_modules/esbuild'))) return;
  // Reinstall when the platform changes, not only when the lockfile does. esbuild installs a binary for one platform,
  // and a container may share this checkout with a host of another platform.
  const wanted = `${process.platform} ${process.arch} ${read(join(root, 'package-lock.json'))}`;
  const stamp = join(root, 'node_modules/.stamp');
  if (read(stamp) === wanted) return;
  console.error('==> Installing npm packages');
  // Pass --no-dry-run, because `npm ci` would otherwise inherit the setting from an outer `npm pack --dry-run`. Send
  // the output to stderr, because an outer `npm pack --json` prints its JSON on stdout.
  execFileSync('npm', ['ci', '--ignore-scripts', '--include=dev', '--no-dry-run'], { cwd: root, stdio: [0, 2, 2] });
  writeFileSync(stamp, wanted);
}

/**
 * Compiles the TypeScript files into out/, and deletes outputs whose source no longer exists. Unchanged files are not
 * rewritten, because a running test VM may be reading them.
 */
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

/**
 * Matches the environment variables that change how a compiler, kbuild, kmod, mocha or git behaves. They are often set
 * without the user knowing, for example by `conda activate` or inside a git hook.
 */
const UNWANTED_VARIABLES = new RegExp(
  '^(CC|CXX|CPP|LD|LINK|AR|K?(C|CXX|CPP|LD|A)FLAGS|MAKEFLAGS|ARCH|CROSS_COMPILE|LLVM|KBUILD_.*|' +
    'MODPROBE_OPTIONS|MOCHA_OPTIONS|GIT_(DIR|WORK_TREE|INDEX_FILE))$',
);

function resetEnvironment() {
  for (const name of Object.keys(process.env)) if (UNWANTED_VARIABLES.test(name)) delete process.env[name];
  // Make new files world-readable, because some tests read them as an unprivileged user in the guest VM.
  process.umask(0o022);
}

resetEnvironment();
install();
compile();
process.setSourceMapsEnabled(true);
require(join(root, 'out/scripts/commands', command));
