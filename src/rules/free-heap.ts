import { getHeapSpaceStatistics, getHeapStatistics } from 'node:v8';
import { resourceLimits } from 'node:worker_threads';

const MB = 2 ** 20;

/**
 * The bytes left for objects that outlive a collection, as a syntax tree does. What V8 calls available
 * includes the young generation, which stays as large however small the old one is made.
 */
export function freeHeap(): number {
  const limit = getHeapStatistics().heap_size_limit;
  const flags = `${process.env.NODE_OPTIONS ?? ''} ${process.execArgv.join(' ')}`;
  const asked = [...flags.matchAll(/--max[-_]old[-_]space[-_]size=([1-9]\d*)/g)].at(-1)?.[1];
  // Left to itself, V8 gives the young generation less than a tenth.
  const young = Math.max(limit / 10, (resourceLimits.maxYoungGenerationSizeMb ?? 0) * MB);
  const used = getHeapSpaceStatistics()
    .filter(({ space_name }) => !space_name.startsWith('new_'))
    .reduce((sum, space) => sum + space.space_used_size, 0);
  return (asked ? Math.min(Number(asked) * MB, limit) : limit - young) - used;
}

/** Bytes for the syntax tree and the source map. Ordinary code takes about 65, and minified code up to 160. */
export const HEAP_PER_CHARACTER = 250;
