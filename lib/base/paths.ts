import { join } from 'node:path';

/** The bundler sets it: the way from the running bundle's folder to the package's. */
declare const TO_PACKAGE: string;

/** The path of something in the installed package. */
export function inPackage(...parts: string[]): string {
  return join(__dirname, TO_PACKAGE, ...parts);
}
