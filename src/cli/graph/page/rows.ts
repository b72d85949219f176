// The rows of a call tree on the page of `probewright graph --html`. The tree has a row for every path
// through the call graph, which can be a huge number, so a row's children are created on first use.
import type { AppFunction, Node } from './model.js';
import type { SidebarItem } from './sidebar-items.js';

/**
 * One function in the tree. The call graph can have several nodes for one function, because the function may
 * be analysed separately for each caller. `nodes` holds those nodes of the function that the parent row
 * calls.
 */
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

  constructor(fn: AppFunction, parent: Row | undefined, showsAll: boolean) {
    this.function = fn;
    this.parent = parent;
    this.depth = parent ? parent.depth + 1 : 0;
    this.#showsAll = showsAll;
  }

  /**
   * Whether the row is a recursive call: an ancestor row has the same function and all of this row's nodes.
   */
  get isCycle(): boolean {
    for (let ancestor = this.parent; ancestor; ancestor = ancestor.parent) {
      const { nodes } = ancestor;
      if (ancestor.function === this.function && [...this.nodes].every((node) => nodes.has(node))) {
        return true;
      }
    }
    return false;
  }

  get children(): readonly Row[] {
    if (!this.#children) {
      const calls = this.isCycle ? [] : this.calls.filter(([node]) => isShown(node, this.#showsAll));
      this.#children = createRows(calls, this, this.#showsAll);
    }
    return this.#children;
  }

  /** The callees of the row's nodes, each with whether it is called in a loop. */
  get calls(): [Node, boolean][] {
    return [...this.nodes].flatMap(({ callees }) => [...callees]);
  }
}

export const isShown = (node: Node, showsAll: boolean): boolean => showsAll || node.waitsFor.length > 0;

function createRows(calls: readonly [Node, boolean][], parent: Row | undefined, showsAll: boolean): Row[] {
  const rows = new Map<AppFunction, Row>();
  for (const [node, isInLoop] of calls) {
    const row = rows.get(node.function) ?? new Row(node.function, parent, showsAll);
    rows.set(node.function, row);
    row.nodes.add(node);
    row.isInLoop ||= isInLoop;
  }
  return [...rows.values()];
}

export function createRootRows({ middleware, roots }: SidebarItem, showsAll: boolean): Row[] {
  const rows = (nodes: readonly Node[]) =>
    createRows(
      nodes.map((node) => [node, false]),
      undefined,
      showsAll,
    );
  const middlewareRows = rows(middleware.filter((node) => roots.length === 0 || isShown(node, showsAll)));
  for (const row of middlewareRows) row.isMiddleware = true;
  return [...middlewareRows, ...rows(roots)];
}

/**
 * Walks the tree breadth first and yields its rows, skipping any row whose nodes have all appeared in earlier
 * rows. Visits a row's children only if `shouldDescend` returns true. That callback runs after the row is
 * yielded, so it sees any change that the caller has made to the row.
 */
export function* walkBreadthFirst(roots: readonly Row[], shouldDescend = (_: Row) => true): Generator<Row> {
  const seen = new Set<Node>();
  const queue = [...roots];
  for (const row of queue) {
    const seenBefore = seen.size;
    for (const node of row.nodes) seen.add(node);
    if (seen.size === seenBefore) continue;
    yield row;
    if (shouldDescend(row)) for (const child of row.children) queue.push(child);
  }
}

export function listVisibleRows(roots: readonly Row[]): Row[] {
  const visible: Row[] = [];
  const stack = roots.toReversed();
  for (let row = stack.pop(); row; row = stack.pop()) {
    visible.push(row);
    if (row.isOpen) for (const child of row.children.toReversed()) stack.push(child);
  }
  return visible;
}
