import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { edgesOf } from './ours.js';
import { pairKey } from './places.js';

const SEED = 'probewright';
const SIZE = 20;

/**
 * The edges with the lowest hashes, each with `real` from labels.json if it is labelled there. An edge is hashed
 * by its two places, which the lockfile fixes, so a change to the graph moves only the edges that it adds or removes.
 */
export function sampleEdges(id, graph) {
  const labels = JSON.parse(readFileSync(new URL('labels.json', import.meta.url), 'utf8')).real[id] ?? {};
  const edges = new Map(edgesOf(graph).map((edge) => [pairKey(edge.from, edge.to), edge]));
  return [...edges]
    .map(([key, edge]) => ({
      hash: createHash('sha256').update(`${SEED} ${id} ${key}`).digest('hex'),
      key,
      edge,
    }))
    .sort((a, b) => (a.hash < b.hash ? -1 : 1))
    .slice(0, SIZE)
    .map(({ key, edge }) => {
      const real = labels[key] ?? null;
      if (real !== null && typeof real !== 'boolean')
        throw new Error(`labels.json: "${key}" is not true or false`);
      return { key, fromName: edge.fromName, toName: edge.toName, real };
    });
}
