import { createRequire } from 'node:module';

interface SlowModules {
  'node:child_process': typeof import('node:child_process');
  'node:worker_threads': typeof import('node:worker_threads');
  'node:zlib': typeof import('node:zlib');
}

/**
 * Loads a built-in Node module on first use. These modules take several milliseconds to load and a simple unload needs
 * none of them, so they are not imported at startup.
 */
export function lazyRequire<Name extends keyof SlowModules>(name: Name): SlowModules[Name] {
  return createRequire(__filename)(name) as SlowModules[Name];
}
