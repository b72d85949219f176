import type { GraphNode } from '../../analysis/graph.js';
import { printable } from '../../base/diag.js';
import { colorize } from '../terminal.js';
import { indexCallers } from './filter.js';
import type { GraphView } from './json.js';

/** Rows deeper than this many levels are not indented further, to bound the line length. */
const MAX_INDENT = 40;
/** The characters that one level adds to the indentation. */
const INDENT_WIDTH = 3;

/**
 * Yields the lines of a call tree for each entry point of the app, such as a route. A node's callees are
 * drawn only at the node's first occurrence, since a recursive call would otherwise repeat forever.
 *
 * By default, the trees show only the paths that lead to I/O (a library call that waits) or to a node in
 * `targets`. The targets are the nodes that match the `--to` option. With `showsAll`, every path is shown.
 */
export function* drawTrees(
  { nodes, entries, roots, showsSink }: GraphView,
  targets: ReadonlySet<GraphNode>,
  showsAll: boolean,
): Generator<string> {
  const visibleSinks = (node: GraphNode) =>
    [...node.sinks].filter(
      ([library, { waits }]) => showsSink(library) && (waits || showsAll || targets.has(node)),
    );
  const worthShowing = new Set(
    [...nodes].filter((node) => showsAll || targets.has(node) || visibleSinks(node).length > 0),
  );
  const callers = indexCallers(nodes);
  for (const node of worthShowing) for (const caller of callers.get(node) ?? []) worthShowing.add(caller);
  const drawn = new Set<GraphNode>();

  function describe(node: GraphNode, notes: readonly string[]): string {
    const { name, file, line } = node.function;
    const libraries = visibleSinks(node).map(
      ([library, { isInLoop }]) => `${library}${isInLoop ? ' (in a loop)' : ''}`,
    );
    const sinks = libraries.length > 0 ? colorize('cyan', printable(`→ ${libraries.join(', ')}`)) : '';
    return [printable(name), sinks, colorize('dim', printable([`${file.path}:${line}`, ...notes].join(', ')))]
      .filter(Boolean)
      .join('  ');
  }

  function* draw(roots: readonly (readonly [GraphNode, string])[]): Generator<string> {
    const stack = roots
      .map(([node, note], index) => ({ node, note, indent: '', isLast: index === roots.length - 1 }))
      .reverse();
    for (let item = stack.pop(); item; item = stack.pop()) {
      const { node, note, indent, isLast } = item;
      const callees = [...node.callees].filter(([callee]) => worthShowing.has(callee));
      const isRepeat = drawn.has(node) && callees.length > 0;
      const branch = isLast ? '└─ ' : '├─ ';
      const notes = [note, isRepeat ? 'see above' : ''].filter(Boolean);
      yield `${indent}${branch}${describe(node, notes)}`;
      if (isRepeat) continue;
      drawn.add(node);
      const guide = isLast ? '   ' : '│  ';
      const childIndent = indent.length >= INDENT_WIDTH * MAX_INDENT ? indent : indent + guide;
      // The graph can have several nodes for one function, when the function was analysed separately for
      // different calls. If none of the callees has callees of its own, such nodes would look like duplicate
      // rows, so draw only one row for each function.
      const onePerFunction = [...new Map(callees.map((call) => [call[0].function, call])).values()];
      const areAllLeaves = callees.every(([callee]) => callee.callees.size === 0);
      const shown = areAllLeaves ? onePerFunction : callees;
      for (const [index, [callee, isInLoop]] of shown.toReversed().entries()) {
        stack.push({
          node: callee,
          note: isInLoop ? 'in a loop' : '',
          indent: childIndent,
          isLast: index === 0,
        });
      }
    }
  }

  for (const { label, handler, middleware } of entries) {
    yield colorize('bold', printable(label));
    const middlewareRoots = middleware
      .filter((node) => worthShowing.has(node))
      .map((node) => [node, 'middleware'] as const);
    yield* draw([...middlewareRoots, ...(nodes.has(handler) ? [[handler, ''] as const] : [])]);
    yield '';
  }
  const otherRoots = roots.filter((node) => worthShowing.has(node) || roots.length === 1);
  if (otherRoots.length === 0) return;
  if (entries.length > 0) yield colorize('bold', 'From no known entry point');
  yield* draw(otherRoots.map((node) => [node, '']));
}
