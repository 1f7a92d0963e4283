/** Every field of an error, with those that `JSON.stringify` would leave out. */
export function fieldsOf(error: Error): Record<string, unknown> {
  const { name, message } = error;
  const errors: unknown = error instanceof AggregateError ? error.errors : undefined;
  return { name, message, ...(errors !== undefined && { errors }), ...Object.fromEntries(Object.entries(error)) };
}

/** Makes an error that has no class of ours keep its name and message in JSON, where it could read as a result. */
export function withJson<E extends Error>(error: E): E {
  const value = () => fieldsOf(error);
  return 'toJSON' in error
    ? error
    : Object.defineProperty(error, 'toJSON', { value, writable: true, configurable: true });
}
