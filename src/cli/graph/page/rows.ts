// The rows of a tree. They are made when they are asked for, as a graph has far more paths than calls.
import type { AppFunction, Node } from './model.js';
import type { Subject } from './subjects.js';

/** The uses of one function by the row above. */
export class Row {
  readonly function: AppFunction;
  readonly nodes = new Set<Node>();
  readonly parent: Row | undefined;
  readonly depth: number;
  isInLoop = false;
  isMiddleware = false;
  isOpen = false;
  readonly #showsAll: boolean;
  #children: Row[] | undefined;

  constructor(shown: AppFunction, parent: Row | undefined, showsAll: boolean) {
    this.function = shown;
    this.parent = parent;
    this.depth = parent ? parent.depth + 1 : 0;
    this.#showsAll = showsAll;
  }

  /** A row above it already stands for these uses. */
  get isCycle(): boolean {
    for (let above = this.parent; above; above = above.parent) {
      const { nodes } = above;
      if (above.function === this.function && [...this.nodes].every((node) => nodes.has(node))) return true;
    }
    return false;
  }

  get children(): readonly Row[] {
    this.#children ??= this.isCycle
      ? []
      : rowsOf(
          this.calls.filter(([node]) => isShown(node, this.#showsAll)),
          this,
          this.#showsAll,
        );
    return this.#children;
  }

  get calls(): [Node, boolean][] {
    return [...this.nodes].flatMap(({ callees }) => [...callees]);
  }
}

export const isShown = (node: Node, showsAll: boolean): boolean => showsAll || node.waitsFor.length > 0;

function rowsOf(calls: readonly [Node, boolean][], parent: Row | undefined, showsAll: boolean): Row[] {
  const rows = new Map<AppFunction, Row>();
  for (const [node, isInLoop] of calls) {
    const row = rows.get(node.function) ?? new Row(node.function, parent, showsAll);
    rows.set(node.function, row);
    row.nodes.add(node);
    row.isInLoop ||= isInLoop;
  }
  return [...rows.values()];
}

export function topRows({ middleware, tops }: Subject, showsAll: boolean): Row[] {
  const rows = (nodes: readonly Node[]) =>
    rowsOf(
      nodes.map((node) => [node, false]),
      undefined,
      showsAll,
    );
  const before = rows(middleware.filter((node) => tops.length === 0 || isShown(node, showsAll)));
  for (const row of before) row.isMiddleware = true;
  return [...before, ...rows(tops)];
}

/** The nearest row of each node, nearest first. It goes below those rows only for which `goesOn`. */
export function* nearestRows(tops: readonly Row[], goesOn = (_: Row) => true): Generator<Row> {
  const seen = new Set<Node>();
  const queue = [...tops];
  for (const row of queue) {
    const known = seen.size;
    for (const node of row.nodes) seen.add(node);
    if (seen.size === known) continue;
    yield row;
    if (goesOn(row)) for (const child of row.children) queue.push(child);
  }
}

export function visibleRows(tops: readonly Row[]): Row[] {
  const visible: Row[] = [];
  const stack = tops.toReversed();
  for (let row = stack.pop(); row; row = stack.pop()) {
    visible.push(row);
    if (row.isOpen) for (const child of row.children.toReversed()) stack.push(child);
  }
  return visible;
}
