import { join } from 'node:path';

/** The relative path from the running bundle's directory to the package root. esbuild defines it at build time. */
declare const TO_PACKAGE: string;

/** Returns the absolute path of a file in the installed package. */
export function inPackage(...parts: string[]): string {
  return join(__dirname, TO_PACKAGE, ...parts);
}
