// Converts the call graph to the data of the page that `probewright graph --html` writes.
import type { Graph, GraphFunction, GraphNode } from '../../analysis/graph.js';
import { type PageFile, pluralize } from '../html/file.js';
import type { GraphView } from './json.js';
import type { FunctionData, GraphData } from './page-data.js';
import { allocateRuleId, formatRuleLines, type PointcutBuilder } from './rules.js';

interface Options {
  readonly from?: string;
  readonly to?: string;
  readonly all?: boolean;
}

/** Numbers the distinct items in order of first appearance. */
function indexItems<Item>(items: Iterable<Item>): Map<Item, number> {
  return new Map([...new Set(items)].map((item, index) => [item, index]));
}

/**
 * Returns either `rule`, the YAML that the user can paste into .otel.yml to trace the function, or
 * `obstacle`, the reason why no rule can select the function. A "pointcut" is the part of a rule that selects
 * functions.
 */
function createRuleData(
  { file, facts }: GraphFunction,
  id: string,
  pointcuts: PointcutBuilder,
): Pick<FunctionData, 'rule' | 'obstacle' | 'isTop'> {
  if (!facts) return { isTop: true, obstacle: 'it is the code at the top of a file, and no function' };
  const pointcut = pointcuts.build(file, facts);
  if (pointcut) return { rule: formatRuleLines(id, pointcut) };
  if (facts.isExempt) return { obstacle: 'it has //otel:ignore, or a directive with a mistake' };
  return { obstacle: facts.obstacle ?? 'no pointcut tells it from the other functions of its file' };
}

/** Writes the page and returns a one-line summary for the user. */
export function writePage(
  page: PageFile,
  graph: Graph,
  view: GraphView,
  pointcuts: PointcutBuilder,
  { from, to, all = false }: Options,
): string {
  const isUnfiltered = from === undefined && to === undefined;
  const inView = new Set([...view.nodes].map((node) => node.function));
  const functions = indexItems(graph.functions.filter((fn) => isUnfiltered || inView.has(fn)));
  const files = indexItems([...functions.keys()].map(({ file }) => file.path));
  const nodes = indexItems(view.nodes);
  const toIndices = (subset: readonly GraphNode[]) => subset.flatMap((node) => nodes.get(node) ?? []);
  // Allocate rule ids over the unfiltered graph. A function then has the same id with any `--from` or `--to`,
  // so rules that the user copies from several pages do not collide.
  const usedIds = new Set<string>();
  const ids = graph.functions.map(({ name, facts }) => (facts ? allocateRuleId(name, usedIds) : ''));

  const data: GraphData = {
    files: [...files.keys()],
    functions: [...functions.keys()].map((fn) => ({
      name: fn.name,
      file: files.get(fn.file.path) as number,
      line: fn.line,
      ...createRuleData(fn, ids[fn.id] as string, pointcuts),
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
      middleware: toIndices(middleware),
    })),
    roots: toIndices(view.roots),
    from,
    to,
    // By default, the page hides the functions that lead to no I/O. With `--to`, the graph holds only the
    // functions that lead to the user's chosen target, so the page shows them all.
    showsAll: all || to !== undefined,
    isPartial: graph.isPartial,
    skipped: graph.skipped,
    gaps: graph.gaps,
    leftOut: graph.leftOut,
  };
  page.write([JSON.stringify(data)]);
  const count = data.functions.filter(({ isTop }) => !isTop).length;
  return `wrote ${pluralize(data.entries.length, 'entry point')} and ${pluralize(count, 'function')} to ${page.name}`;
}
