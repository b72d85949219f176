import { join } from 'node:path';
import { lastOutput, runMeasured } from './child.js';
import { placeOf, ROOT } from './places.js';

const SECONDS = 240;

/** Runs `probewright graph --json`, with its summaries cached in `cache`. */
export async function runOurs(folder, { node, scratch }, cache = scratch) {
  const result = await runMeasured({
    node: node.path,
    args: [join(ROOT, 'cli.mjs'), 'graph', folder, '--json'],
    cwd: scratch,
    env: { PROBEWRIGHT_REWRITING_CACHE_FOLDER: cache },
    seconds: SECONDS,
  });
  if (result.status !== 0)
    throw new Error(`graph ${folder} ended with ${result.status}\n${lastOutput(result)}`);
  return { graph: JSON.parse(result.stdout), seconds: result.seconds, peakMiB: result.peakMiB };
}

/** A graph's edges, as the places and the names of their two ends. */
export function edgesOf({ functions, calls }) {
  const byId = new Map(functions.map((each) => [each.id, each]));
  // A file's top level can start where its first function does.
  const place = (each) => (each.name === '<module>' ? `${each.file}:0:0` : placeOf(each));
  return calls
    .map(({ from, to }) => [byId.get(from), byId.get(to)])
    .map(([from, to]) => ({ from: place(from), to: place(to), fromName: from.name, toName: to.name }));
}
