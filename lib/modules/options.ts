import { invalidType, invalidValue, outOfRange } from '../syscall/arguments';

/** The type of each option, as an error message names it. */
export type OptionTypes<Options> = Record<keyof Options, 'boolean' | 'number' | 'function' | 'AbortSignal'>;

function typeOf(value: unknown): string {
  if (typeof value !== 'object' || value === null) return typeof value;
  const isSignal = ['aborted', 'addEventListener', 'removeEventListener'].every((key) => key in value);
  return isSignal ? 'AbortSignal' : 'object';
}

/** A checked copy, which later changes to the caller's object cannot reach. */
export function checkOptions<Options>(options: unknown, types: OptionTypes<Options>): Partial<Options> {
  if (options === undefined) return {};
  const isObject = typeof options === 'object' && options !== null;
  if (!isObject || Symbol.iterator in options) throw invalidType('options', 'be an object', options);
  for (const key in options) {
    if (!Object.hasOwn(types, key))
      throw invalidValue('options', `have no keys but ${Object.keys(types).join(', ')}`, key);
  }
  const copy: Record<string, unknown> = {};
  for (const [key, type] of Object.entries<string>(types)) {
    const value: unknown = Reflect.get(options, key);
    if (value === undefined) continue;
    if (typeOf(value) !== type) throw invalidType(`options.${key}`, `be of type ${type}`, value);
    if (typeof value === 'number' && !(value >= 0)) throw outOfRange(`options.${key}`, 'be 0 or more', value);
    copy[key] = value;
  }
  return copy as Partial<Options>;
}
