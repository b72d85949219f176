import type { GraphNode } from '../../analysis/graph.js';
import { printable } from '../../base/diag.js';
import { paint } from '../terminal.js';
import type { View } from './json.js';
import { callersIn } from './view.js';

const MAX_INDENT = 40;

/** A tree for each entry point. A function's subtree is drawn once, as it would otherwise repeat without end. */
export function* drawTrees(
  { nodes, entries, roots, showsSink }: View,
  targets: ReadonlySet<GraphNode>,
  showsAll: boolean,
): Generator<string> {
  const sinksOf = (node: GraphNode) =>
    [...node.sinks].filter(
      ([library, { waits }]) => showsSink(library) && (waits || showsAll || targets.has(node)),
    );
  const worthShowing = new Set(
    [...nodes].filter((node) => showsAll || targets.has(node) || sinksOf(node).length > 0),
  );
  const callers = callersIn(nodes);
  for (const node of worthShowing) for (const caller of callers.get(node) ?? []) worthShowing.add(caller);
  const drawn = new Set<GraphNode>();

  function describe(node: GraphNode, notes: readonly string[]): string {
    const { name, file, line } = node.function;
    const libraries = sinksOf(node).map(
      ([library, { isInLoop }]) => `${library}${isInLoop ? ' (in a loop)' : ''}`,
    );
    const sinks = libraries.length > 0 ? paint('cyan', printable(`→ ${libraries.join(', ')}`)) : '';
    return [printable(name), sinks, paint('dim', printable([`${file.path}:${line}`, ...notes].join(', ')))]
      .filter(Boolean)
      .join('  ');
  }

  function* draw(tops: readonly (readonly [GraphNode, string])[]): Generator<string> {
    const stack = tops
      .map(([node, note], at) => ({ node, note, indent: '', isLast: at === tops.length - 1 }))
      .reverse();
    for (let item = stack.pop(); item; item = stack.pop()) {
      const { node, note, indent, isLast } = item;
      const callees = [...node.callees].filter(([callee]) => worthShowing.has(callee));
      const isRepeat = drawn.has(node) && callees.length > 0;
      yield `${indent}${isLast ? '└─ ' : '├─ '}${describe(node, [note, isRepeat ? 'see above' : ''].filter(Boolean))}`;
      if (isRepeat) continue;
      drawn.add(node);
      const inner = indent.length >= 3 * MAX_INDENT ? indent : `${indent}${isLast ? '   ' : '│  '}`;
      const distinct = [...new Map(callees.map((each) => [each[0].function, each])).values()];
      const shown =
        distinct.length < callees.length && callees.every(([each]) => each.callees.size === 0)
          ? distinct
          : callees;
      for (const [at, [callee, isInLoop]] of shown.toReversed().entries())
        stack.push({ node: callee, note: isInLoop ? 'in a loop' : '', indent: inner, isLast: at === 0 });
    }
  }

  for (const { label, handler, middleware } of entries) {
    yield paint('bold', printable(label));
    const before = middleware
      .filter((node) => worthShowing.has(node))
      .map((node) => [node, 'middleware'] as const);
    yield* draw([...before, ...(nodes.has(handler) ? [[handler, ''] as const] : [])]);
    yield '';
  }
  const others = roots.filter((node) => worthShowing.has(node) || roots.length === 1);
  if (others.length === 0) return;
  if (entries.length > 0) yield paint('bold', 'From no known entry point');
  yield* draw(others.map((node) => [node, '']));
}
