import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { project } from '../support/project.js';
import { importSource } from '../support/unit.js';

// The source is written to run as CommonJS, and requires its summariser from the build.
globalThis.require = createRequire(import.meta.url);
const { analyse } = await importSource('src/analysis/analyse.ts');

const sorted = (items) => [...new Set(items)].sort();

/** The graph of a project, with its parts as texts. Nothing is installed there. */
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
    /** The names of all that an entry point leads to, libraries too. */
    under(wanted) {
      const { handler, middleware } =
        graph.entries.find(({ label }) => label === wanted) ?? assert.fail(`no ${wanted}`);
      return sorted(
        reach(handler, ...middleware).flatMap((node) => [node.function.name, ...node.sinks.keys()]),
      );
    },
  };
}

const EVERYTHING =
  "instrumentation: { all: { pointcut: { function: ['*', <anonymous>] }, advice: [span: {}] } }";

/** Runs these modules with every function traced, and gives each call that was made and is not in the graph. */
export async function callsMissedIn(files, entries = Object.keys(files)) {
  const main = entries.map((name) => `await import('./${name}');`).join('\n');
  const cwd = project({ ...files, 'package.json': {}, 'main.mjs': main, '.otel.yml': EVERYTHING });
  const { spans, stderr, code } = await runApp(join(cwd, 'main.mjs'), {
    cwd,
    env: { OTEL_BSP_MAX_QUEUE_SIZE: '1000000' },
  });
  assert.deepEqual([stderr, code], ['', 0]);
  const graph = graphOf(cwd);
  const placeOf = ({ attributes }) =>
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
      const pair = `${parent ? placeOf(parent) : 'top'} > ${placeOf(span)}`;
      return [pair, `${parent?.name ?? 'top'} > ${span.name} (${pair})`];
    }),
  );
  return {
    graph,
    made: made.size,
    missed: [...made].filter(([pair]) => !known.has(pair)).map(([, text]) => text),
  };
}
