import assert from 'node:assert/strict';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { project } from '../support/project.js';

// All apps share one cache folder, so that they reuse the agent's compiled code, which is slow to produce.
// The folder also caches the app files that the agent has rewritten. Those entries are keyed by path, so one
// test project never gets another project's code.
const cacheFolder = project();

/** Writes `files` as a project and runs `entry`, by default the first file. Other options go to `runApp`. */
export async function runFiles(
  files,
  { entry = Object.keys(files)[0], folder = project(files), ...options } = {},
) {
  const env = { PROBEWRIGHT_REWRITING_CACHE_FOLDER: cacheFolder, ...options.env };
  return { ...(await runApp(join(folder, entry), { cwd: folder, ...options, env })), folder };
}

/**
 * Runs the app with and without tracing, and returns the traced result. Asserts that both runs exit with 0,
 * have an empty stderr, and print the same stdout.
 */
export function compareFiles(files, options) {
  return createComparer(files)(options);
}

/**
 * Returns a function that takes options and works like `compareFiles`. Its calls share one project and one
 * untraced run, so their options may differ only in ways that do not matter without the agent.
 */
export function createComparer(files) {
  let folder;
  let bare;
  return async (options) => {
    folder ??= project(files);
    const traced = await runFiles(files, { ...options, folder, traced: true });
    bare ??= await runFiles(files, { ...options, folder, traced: false });
    assert.deepEqual([bare.stderr, bare.code], ['', 0]);
    assert.notEqual(bare.stdout, '', 'there is nothing to compare');
    assert.deepEqual([traced.stderr, traced.stdout, traced.code], ['', bare.stdout, 0]);
    return traced;
  };
}

/** Returns a sorted list with each span as `parent > name`, or as `name` if it has no parent. */
export function lineage({ spans }) {
  const nameOf = new Map(spans.map((span) => [span.spanId, span.name]));
  return spans
    .map(({ name, parentSpanId }) => (parentSpanId ? `${nameOf.get(parentSpanId)} > ${name}` : name))
    .sort();
}
