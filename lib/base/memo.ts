/**
 * Wraps `read` so that its result is cached for each name.
 *
 * @param keyOf Names that have the same key share one result, which is that of the first of them.
 */
export function memoized<T>(read: (name: string) => T, keyOf = (name: string) => name): (name: string) => T {
  const known = new Map<string, T>();
  return (name) => {
    const key = keyOf(name);
    if (!known.has(key)) known.set(key, read(name));
    return known.get(key) as T;
  };
}

/** Wraps `read` so that it runs only on the first call. Later calls return the cached result. */
export function once<T>(read: () => T): () => T {
  let known: { value: T } | undefined;
  return () => (known ??= { value: read() }).value;
}
