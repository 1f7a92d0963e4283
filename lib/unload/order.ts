// What must go before what: a pure function of the module list and the evidence of pins.
import { type Edges, labelCycles, postOrder, reversed } from '../base/graph';
import type { Pins } from '../explain/readers/pins';
import { hasSpareReferences, type ModuleInfo, spareReferences } from '../kernel/proc-modules';

export interface Request {
  /** What the caller named. Each gets its own turn, so none goes as a dependency. */
  named: ReadonlySet<string>;
  holders?: boolean | undefined;
  /** Whether force will work on the named modules. */
  force?: boolean | undefined;
  pins?: Pins | undefined;
}

export interface Graph {
  byName: ReadonlyMap<string, ModuleInfo>;
  holdersOf: Edges;
  dependenciesOf: Edges;
  /** The modules of the request that own a module's spare references, by the evidence. */
  pinnersOf: Edges;
  /** Both its holders and its pinners. These edges have no cycle. */
  before: Edges;
}

/** The pinners among `wanted`, if there is one for each spare reference. A device accounts for one. */
function pinnersWithin(wanted: ReadonlySet<string>, module: ModuleInfo, devices: string[][]): string[] {
  const pinners = devices.flatMap((drivers) => drivers.find((driver) => wanted.has(driver)) ?? []);
  return pinners.length >= spareReferences(module) ? [...new Set(pinners)] : [];
}

export function graphOf(modules: readonly ModuleInfo[], { named, holders, pins }: Request): Graph {
  const byName = new Map(modules.map((module) => [module.name, module]));
  const holderLists = new Map(modules.map((module) => [module.name, module.holders]));
  const holdersOf: Edges = (name) => holderLists.get(name) ?? [];
  const pinners = new Map<string, string[]>();
  const pinnersOf: Edges = (name) => pinners.get(name) ?? [];
  const before: Edges = (name) => [...pinnersOf(name), ...holdersOf(name)];

  if (pins?.size) {
    const wanted = holders ? new Set(postOrder(named, holdersOf)) : named;
    for (const [name, devices] of pins) {
      const module = byName.get(name);
      if (module && wanted.has(name)) pinners.set(name, pinnersWithin(wanted, module, devices));
    }
    // A module cannot wait for one that it holds.
    const cycle = labelCycles(pinners.keys(), before);
    for (const [name, list] of pinners) {
      if (list.some((pinner) => cycle.get(pinner) === cycle.get(name))) pinners.delete(name);
    }
  }
  return { byName, holdersOf, dependenciesOf: reversed(byName.keys(), holdersOf), pinnersOf, before };
}

/**
 * The names with holders and pinners moved ahead, and otherwise in the caller's order. What would
 * need force for its references comes last, since another name may own them.
 */
export function orderNames(modules: readonly ModuleInfo[], request: Request): string[] {
  const { named, force } = request;
  const { byName, before } = graphOf(modules, request);
  const after = reversed(byName.keys(), before);
  const ahead = reversed(new Set([...named, ...byName.keys()]), after);
  const pinned = modules.filter((module) => named.has(module.name) && hasSpareReferences(module));
  const late = new Set(
    force
      ? postOrder(
          pinned.map(({ name }) => name),
          after,
        )
      : [],
  );
  const early = [...named].filter((name) => !late.has(name));
  return postOrder([...early, ...named], ahead).filter((name) => named.has(name));
}
