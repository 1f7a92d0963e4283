import { invalidType, invalidValue, outOfRange } from '../syscall/arguments';

/** The expected type of an option. For an option that takes an array, this is the list of allowed elements. */
type OptionType = 'boolean' | 'number' | 'function' | 'AbortSignal' | readonly string[];
export type OptionTypes<Options> = Record<keyof Options, OptionType>;

function typeOf(value: unknown): string {
  if (typeof value !== 'object' || value === null) return typeof value;
  const isSignal = ['aborted', 'addEventListener', 'removeEventListener'].every((key) => key in value);
  return isSignal ? 'AbortSignal' : 'object';
}

function checkChoices(what: string, values: unknown, choices: readonly unknown[]): unknown[] {
  if (!Array.isArray(values)) throw invalidType(what, 'be an array', values);
  return Array.from(values, (value: unknown) => {
    if (!choices.includes(value)) throw invalidValue(what, `contain only the values ${choices.join(', ')}`, value);
    return value;
  });
}

function checkOption(what: string, value: unknown, type: OptionType): unknown {
  if (typeof type !== 'string') return checkChoices(what, value, type);
  if (typeOf(value) !== type) throw invalidType(what, `be of type ${type}`, value);
  if (typeof value === 'number' && !(value >= 0)) throw outOfRange(what, 'be 0 or more', value);
  return value;
}

/**
 * Validates an options object and returns a copy, so that the caller cannot change the options during the operation.
 */
export function checkOptions<Options>(options: unknown, types: OptionTypes<Options>): Partial<Options> {
  if (options === undefined) return {};
  const isObject = typeof options === 'object' && options !== null;
  if (!isObject || Symbol.iterator in options) throw invalidType('options', 'be an object', options);
  // A caller that forgets an `await` passes us a promise instead of the options. A promise has no keys, so it would
  // look like an empty options object, and a safety option such as `dryRun` would be lost.
  const isPromise = typeof Reflect.get(options, 'then') === 'function';
  if (isPromise) throw invalidType('options', 'not be a promise (is an await missing?)', options);
  for (const key in options) {
    if (!Object.hasOwn(types, key))
      throw invalidValue('options', `have only the keys ${Object.keys(types).join(', ')}`, key);
  }
  const copy: Record<string, unknown> = {};
  for (const [key, type] of Object.entries<OptionType>(types)) {
    const value: unknown = Reflect.get(options, key);
    if (value !== undefined) copy[key] = checkOption(`options.${key}`, value, type);
  }
  return copy as Partial<Options>;
}
