import assert from 'node:assert/strict';
import { join } from 'node:path';
import { ROOT } from '../support/project.js';
import { importSource } from '../support/unit.js';
import './support.js';

const { AppSources } = await importSource('src/analysis/link/sources.ts');
const { createSolver, readSolution } = await importSource('src/analysis/solve.ts');

// Each app occurs twice, so that a table that leaked between the solvers of one model would show.
const APPS = ['express', 'fastify', 'hapi', 'hono', 'koa', 'nest'].flatMap((name) => [name, name]);

function createSolverFor(app, maxObjectCapacity, budget) {
  const sources = new AppSources(join(ROOT, 'bench/graph/apps', app), {}, () => {});
  return createSolver(sources, { dependencies: [], budget }, maxObjectCapacity);
}

/** The step count shows a difference even where the graph happens to be the same. */
function describeResult(solver) {
  const { nodes, entries, isPartial } = readSolution(solver);
  const id = (node) => node.function.id;
  return {
    steps: solver.steps,
    isPartial,
    nodes: nodes.map((node) => [id(node), [...node.callees.keys()].map(id), [...node.sinks]]),
    entries: entries.map(({ label, handler, middleware }) => [label, id(handler), middleware.map(id)]),
  };
}

describe('solvers in one process', () => {
  it('give the same results when their jobs are interleaved as when each runs alone', () => {
    const setups = [...APPS.map((app) => [app]), ['express', 3], ['nest', 3, 1000]];
    const alone = setups.map((setup) => {
      const solver = createSolverFor(...setup);
      solver.run(() => {});
      return describeResult(solver);
    });

    const solvers = setups.map((setup) => createSolverFor(...setup));
    let running = solvers;
    while (running.length > 0) running = running.filter((solver) => solver.runNextJob());

    assert.deepEqual(solvers.map(describeResult), alone);
    assert.ok(alone.slice(0, -1).every(({ entries, isPartial }) => entries.length > 0 && !isPartial));
    assert.equal(alone.at(-1).isPartial, true);
  });
});
