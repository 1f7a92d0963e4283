// Helpers for directed graphs whose nodes are module names. They run in linear time, and avoid recursion so that a long
// chain of modules cannot overflow the stack.

/** A directed graph, written as a function that returns the nodes that a given node points to. */
export type Edges = (name: string) => readonly string[];

/**
 * Returns all nodes that are reachable from `roots`, in depth-first post-order: each node comes after the nodes that it
 * points to.
 *
 * @param seen Nodes to skip. Every node that is visited is added to this set.
 */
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

/**
 * Returns a graph in which every edge points the other way: if A pointed to B, then B now points to A.
 *
 * @param names The nodes whose edges are reversed. Their order is kept in the new graph's lists of edges.
 */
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
