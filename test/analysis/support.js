import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { project } from '../support/project.js';
import { importSource } from '../support/unit.js';

// The analysis is imported here as an ES module, but it is written for a CommonJS build, and calls `require`
// to load a part of itself from dist/.
globalThis.require = createRequire(import.meta.url);
const { analyse } = await importSource('src/analysis/analyse.ts');

const sorted = (items) => [...new Set(items)].sort();

/**
 * Returns the static call graph of a folder, or of an object that maps file names to contents. For
 * assertions, the result also has lists of strings: `calls` (`caller > callee`), `sinks` (`caller > library`)
 * and `routes` (`label > handler`).
 */
export function graphOf(files, options) {
  const graph = analyse(typeof files === 'string' ? files : project(files), options);
  const edges = graph.nodes.flatMap((node) =>
    [...node.callees.keys()].map((callee) => [node.function, callee.function]),
  );
  const reach = (...roots) => {
    const nodes = new Set(roots);
    for (const node of nodes) for (const callee of node.callees.keys()) nodes.add(callee);
    return [...nodes];
  };
  return {
    ...graph,
    edges,
    calls: sorted(edges.map(([from, to]) => `${from.name} > ${to.name}`)),
    sinks: sorted(
      graph.nodes.flatMap((node) =>
        [...node.sinks.keys()].map((library) => `${node.function.name} > ${library}`),
      ),
    ),
    routes: graph.entries.map(({ label, handler }) => `${label} > ${handler.function.name}`),
    /**
     * Returns the names of the functions and libraries that are reachable from the entry point with this
     * label.
     */
    under(wanted) {
      const { handler, middleware } =
        graph.entries.find(({ label }) => label === wanted) ?? assert.fail(`no ${wanted}`);
      return sorted(
        reach(handler, ...middleware).flatMap((node) => [node.function.name, ...node.sinks.keys()]),
      );
    },
  };
}

const TRACE_ALL_FUNCTIONS =
  "instrumentation: { all: { pointcut: { function: ['*', <anonymous>] }, advice: [span: {}] } }";

/**
 * Runs the modules in `entries` with every function traced, and compares the calls that happened with the
 * static call graph. `made` counts the distinct calls, and `missed` lists those that the graph lacks.
 */
export async function callsMissedIn(files, entries = Object.keys(files)) {
  const main = entries.map((name) => `await import('./${name}');`).join('\n');
  const cwd = project({ ...files, 'package.json': {}, 'main.mjs': main, '.otel.yml': TRACE_ALL_FUNCTIONS });
  const { spans, stderr, code } = await runApp(join(cwd, 'main.mjs'), {
    cwd,
    env: { OTEL_BSP_MAX_QUEUE_SIZE: '1000000' },
  });
  assert.deepEqual([stderr, code], ['', 0]);
  const graph = graphOf(cwd);
  const getLocation = ({ attributes }) =>
    `${attributes['code.file.path'].replace(`${cwd}/`, '')}:${attributes['code.line.number']}:${attributes['code.column.number']}`;
  const known = new Set(
    graph.edges.map((pair) =>
      pair
        .map(({ file, facts }) => (facts ? `${file.path}:${facts.line}:${facts.column}` : 'top'))
        .join(' > '),
    ),
  );
  const byId = new Map(spans.map((span) => [span.spanId, span]));
  const made = new Map(
    spans.map((span) => {
      const parent = byId.get(span.parentSpanId);
      const pair = `${parent ? getLocation(parent) : 'top'} > ${getLocation(span)}`;
      return [pair, `${parent?.name ?? 'top'} > ${span.name} (${pair})`];
    }),
  );
  return {
    graph,
    made: made.size,
    missed: [...made].filter(([pair]) => !known.has(pair)).map(([, text]) => text),
  };
}
