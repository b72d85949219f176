import { printable } from '../../base/diag.js';
import type { toGraphJson } from './json.js';

/** Graphviz interprets backslash escapes and HTML entities in a label, so both are escaped. */
function quoteLabel(...lines: string[]): string {
  const escaped = lines.map((line) => printable(line).replace(/["\\]/g, '\\$&').replaceAll('&', '&amp;'));
  return `"${escaped.join('\\n')}"`;
}

/**
 * Yields the lines of a Graphviz file. Node ids start with `f` (function), `l` (library) or `e` (entry
 * point).
 */
export function* drawDot({
  functions,
  calls,
  entries,
  sinks,
}: ReturnType<typeof toGraphJson>): Generator<string> {
  const linked = new Set([
    ...calls.flatMap(({ from, to }) => [from, to]),
    ...[...entries, ...sinks].map((item) => item.function),
  ]);
  const libraries = [...new Set(sinks.map(({ library }) => library))];
  yield 'digraph calls {';
  yield '  rankdir=LR; node [shape=box];';
  for (const { id, name, file, line } of functions) {
    if (linked.has(id)) yield `  f${id} [label=${quoteLabel(name, `${file}:${line}`)}];`;
  }
  for (const [index, library] of libraries.entries()) {
    yield `  l${index} [label=${quoteLabel(library)}, shape=cylinder];`;
  }
  for (const [index, entry] of entries.entries()) {
    yield `  e${index} [label=${quoteLabel(entry.label)}, shape=oval]; e${index} -> f${entry.function};`;
  }
  for (const { from, to } of calls) yield `  f${from} -> f${to};`;
  for (const sink of sinks) yield `  f${sink.function} -> l${libraries.indexOf(sink.library)};`;
  yield '}';
}
