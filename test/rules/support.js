import assert from 'node:assert/strict';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { project } from '../support/project.js';

// The rewrite cache's key includes each file's path, so a new project finds no rewritten code here. It does
// find the agent's compiled code, which would be slow to produce again for every app.
const cacheFolder = project();

/** Writes a project and runs its `entry`. Other options go to `runApp`. */
export async function runFiles(
  files,
  { entry = Object.keys(files)[0], folder = project(files), ...options } = {},
) {
  const env = { PROBEWRIGHT_REWRITING_CACHE_FOLDER: cacheFolder, ...options.env };
  return { ...(await runApp(join(folder, entry), { cwd: folder, ...options, env })), folder };
}

/**
 * Like `runFiles`, and asserts that the app exits with 0, has an empty stderr, and prints what it prints
 * untraced.
 */
export async function compareFiles(files, options) {
  const folder = project(files);
  const [traced, bare] = await Promise.all(
    [true, false].map((traced) => runFiles(files, { ...options, folder, traced })),
  );
  assert.deepEqual([bare.stderr, bare.code], ['', 0]);
  assert.notEqual(bare.stdout, '', 'there is nothing to compare');
  assert.deepEqual([traced.stderr, traced.stdout, traced.code], ['', bare.stdout, 0]);
  return traced;
}

/** Returns a sorted list with each span as `parent > name`, or as `name` if it has no parent. */
export function lineage({ spans }) {
  const nameOf = new Map(spans.map((span) => [span.spanId, span.name]));
  return spans
    .map(({ name, parentSpanId }) => (parentSpanId ? `${nameOf.get(parentSpanId)} > ${name}` : name))
    .sort();
}
