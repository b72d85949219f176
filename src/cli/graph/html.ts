// `--html`.
import type { Graph, GraphFunction, GraphNode } from '../../analysis/graph.js';
import { counted, type PageFile } from '../html/file.js';
import type { View } from './json.js';
import type { FunctionData, GraphData } from './page-data.js';
import { type Pointcuts, ruleId, ruleLines } from './rules.js';

interface Options {
  readonly from?: string;
  readonly to?: string;
  readonly all?: boolean;
}

const indexed = <Item>(items: Iterable<Item>) => new Map([...new Set(items)].map((item, at) => [item, at]));

function ruleFor(
  { file, facts }: GraphFunction,
  id: string,
  pointcuts: Pointcuts,
): Pick<FunctionData, 'rule' | 'obstacle' | 'isTop'> {
  if (!facts) return { isTop: true, obstacle: 'it is the code at the top of a file, and no function' };
  const pointcut = pointcuts.of(file, facts);
  if (pointcut) return { rule: ruleLines(id, pointcut) };
  if (facts.isExempt) return { obstacle: 'it has //otel:ignore, or a directive with a mistake' };
  return { obstacle: facts.obstacle ?? 'no pointcut tells it from the other functions of its file' };
}

/** Returns a line that says what the page holds. */
export function writePage(
  page: PageFile,
  graph: Graph,
  view: View,
  pointcuts: Pointcuts,
  { from, to, all = false }: Options,
): string {
  const isWhole = from === undefined && to === undefined;
  const inView = new Set([...view.nodes].map((node) => node.function));
  const functions = indexed(graph.functions.filter((each) => isWhole || inView.has(each)));
  const files = indexed([...functions.keys()].map(({ file }) => file.path));
  const nodes = indexed(view.nodes);
  const indicesOf = (some: readonly GraphNode[]) => some.flatMap((node) => nodes.get(node) ?? []);
  // Of the whole graph, so that rules from pages that are narrowed differently can stand in one file.
  const taken = new Set<string>();
  const ids = graph.functions.map(({ name, facts }) => (facts ? ruleId(name, taken) : ''));

  const data: GraphData = {
    files: [...files.keys()],
    functions: [...functions.keys()].map((each) => ({
      name: each.name,
      file: files.get(each.file.path) as number,
      line: each.line,
      ...ruleFor(each, ids[each.id] as string, pointcuts),
    })),
    nodes: [...nodes.keys()].map((node) => ({
      function: functions.get(node.function) as number,
      calls: [...node.callees]
        .filter(([callee]) => nodes.has(callee))
        .map(([callee, isInLoop]) => [nodes.get(callee) as number, isInLoop]),
      sinks: [...node.sinks]
        .filter(([library]) => view.showsSink(library))
        .map(([library, { waits, isInLoop }]) => [library, waits, isInLoop]),
    })),
    entries: view.entries.map(({ label, handler, middleware }) => ({
      label,
      handler: nodes.get(handler),
      middleware: indicesOf(middleware),
    })),
    roots: indicesOf(view.roots),
    from,
    to,
    // All that `--to` leaves is on the way to what was asked for.
    showsAll: all || to !== undefined,
    isPartial: graph.isPartial,
    skipped: graph.skipped,
    gaps: graph.gaps,
    leftOut: graph.leftOut,
  };
  page.write([JSON.stringify(data)]);
  const count = data.functions.filter(({ isTop }) => !isTop).length;
  return `wrote ${counted(data.entries.length, 'entry point')} and ${counted(count, 'function')} to ${page.name}`;
}
