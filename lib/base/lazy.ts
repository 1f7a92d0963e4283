import { createRequire } from 'node:module';

interface SlowModules {
  'node:child_process': typeof import('node:child_process');
  'node:worker_threads': typeof import('node:worker_threads');
  'node:zlib': typeof import('node:zlib');
}

/** One of Node's modules that take milliseconds to load, and that a plain call never needs. */
export function lazyRequire<Name extends keyof SlowModules>(name: Name): SlowModules[Name] {
  return createRequire(__filename)(name) as SlowModules[Name];
}
