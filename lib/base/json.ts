/**
 * Returns an error's properties as a plain object. This includes `name`, `message` and the `errors` of an
 * `AggregateError`, which `JSON.stringify` normally omits.
 */
export function fieldsOf(error: Error): Record<string, unknown> {
  const { name, message } = error;
  const errors: unknown = error instanceof AggregateError ? error.errors : undefined;
  return { name, message, ...(errors !== undefined && { errors }), ...Object.fromEntries(Object.entries(error)) };
}

/**
 * Adds a `toJSON` method to an error that has none, so that `JSON.stringify` includes its name and message. Without
 * those two, a serialized error could be mistaken for a successful result.
 */
export function withJson<E extends Error>(error: E): E {
  const value = () => fieldsOf(error);
  return 'toJSON' in error
    ? error
    : Object.defineProperty(error, 'toJSON', { value, writable: true, configurable: true });
}
