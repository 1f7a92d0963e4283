import { O_NONBLOCK, O_TRUNC } from './flags';
import { withJson } from '../base/json';
import { quote } from '../base/text';

/**
 * The longest module name that a 64-bit kernel allows. Longer names are rejected, because many kernels silently
 * truncate them and could then unload a different module.
 *
 * 32-bit kernels allow 59 bytes. We use 55 everywhere, because even a 32-bit process may be running on a 64-bit kernel.
 */
const MAX_NAME_BYTES = 55;

function show(value: unknown): string {
  if (typeof value === 'string') return quote(value.length > 80 ? `${value.slice(0, 80)}...` : value);
  if (typeof value === 'number' || typeof value === 'boolean' || value === null) return String(value);
  return Array.isArray(value) ? 'an array' : `type ${typeof value}`;
}

function argumentError(Kind: ErrorConstructor, code: string) {
  return (what: string, rule: string, value: unknown): Error =>
    Object.assign(withJson(new Kind(`"${what}" must ${rule}. Received ${show(value)}`)), { code });
}

export const invalidType = argumentError(TypeError, 'ERR_INVALID_ARG_TYPE');
export const invalidValue = argumentError(TypeError, 'ERR_INVALID_ARG_VALUE');
export const outOfRange = argumentError(RangeError, 'ERR_OUT_OF_RANGE');

export function checkText(text: unknown, what: string): asserts text is string {
  if (typeof text !== 'string') throw invalidType(what, 'be a string', text);
  if (text.includes('\0')) throw invalidValue(what, 'not contain a NUL character', text);
}

export function checkName(name: unknown, what = 'name'): asserts name is string {
  checkText(name, what);
  if (name === '') throw invalidValue(what, 'not be empty', name);
  if (!name.isWellFormed()) throw invalidValue(what, 'not contain a lone surrogate', name);
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) {
    throw invalidValue(what, `be at most ${MAX_NAME_BYTES} bytes in UTF-8`, name);
  }
}

export function checkFlags(flags: unknown): asserts flags is number {
  if (typeof flags !== 'number') throw invalidType('flags', 'be a number', flags);
  const fitsAnInt = Number.isInteger(flags) && flags >= 0 && flags <= 0x7fffffff;
  if (!fitsAnInt) throw outOfRange('flags', 'be an integer from 0 to 2147483647', flags);
  if ((flags & ~(O_NONBLOCK | O_TRUNC)) !== 0) {
    throw invalidValue('flags', 'contain no flags other than O_NONBLOCK and O_TRUNC', flags);
  }
}
