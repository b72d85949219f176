import { printable } from '../../base/diag.js';
import type { asJson } from './json.js';

// Graphviz would obey a backslash, and read an entity.
const quoted = (...lines: string[]): string =>
  `"${lines.map((line) => printable(line).replace(/["\\]/g, '\\$&').replaceAll('&', '&amp;')).join('\\n')}"`;

export function* drawDot({ functions, calls, entries, sinks }: ReturnType<typeof asJson>): Generator<string> {
  const linked = new Set([
    ...calls.flatMap(({ from, to }) => [from, to]),
    ...[...entries, ...sinks].map((each) => each.function),
  ]);
  const libraries = [...new Set(sinks.map(({ library }) => library))];
  yield 'digraph calls {';
  yield '  rankdir=LR; node [shape=box];';
  for (const { id, name, file, line } of functions)
    if (linked.has(id)) yield `  f${id} [label=${quoted(name, `${file}:${line}`)}];`;
  for (const [at, library] of libraries.entries())
    yield `  l${at} [label=${quoted(library)}, shape=cylinder];`;
  for (const [at, entry] of entries.entries())
    yield `  e${at} [label=${quoted(entry.label)}, shape=oval]; e${at} -> f${entry.function};`;
  for (const { from, to } of calls) yield `  f${from} -> f${to};`;
  for (const sink of sinks) yield `  f${sink.function} -> l${libraries.indexOf(sink.library)};`;
  yield '}';
}
