// Walks over names, in linear time and without recursion.

export type Edges = (name: string) => readonly string[];

/** `roots` and all that they lead to, each after what it leads to. Skips what is in `seen`, and adds to it. */
export function postOrder(roots: Iterable<string>, edges: Edges, seen = new Set<string>()): string[] {
  const order: string[] = [];
  const stack: { name?: string; next: Iterator<string, undefined> }[] = [{ next: [...roots].values() }];
  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    const { value: name } = top.next.next();
    if (name === undefined) {
      stack.pop();
      if (top.name !== undefined) order.push(top.name);
    } else if (!seen.has(name)) {
      seen.add(name);
      stack.push({ name, next: edges(name).values() });
    }
  }
  return order;
}

/** The edges from `names`, turned round. Each list is in the order of `names`. */
export function reversed(names: Iterable<string>, edges: Edges): Edges {
  const lists = new Map<string, string[]>();
  for (const name of names) {
    for (const target of edges(name)) {
      const list = lists.get(target);
      if (list) list.push(name);
      else lists.set(target, [name]);
    }
  }
  return (name) => lists.get(name) ?? [];
}
