import { getHeapSpaceStatistics, getHeapStatistics } from 'node:v8';
import { resourceLimits } from 'node:worker_threads';

const MB = 2 ** 20;
const OLD_SPACE_FLAG = /--max[-_]old[-_]space[-_]size=([1-9]\d*)/g;

/**
 * Estimates the free bytes in V8's old generation, where long-lived objects such as a syntax tree end up.
 * V8's own `total_available_size` is too high for this purpose: it includes the young generation, which does
 * not shrink with `--max-old-space-size`.
 */
export function getFreeHeapBytes(): number {
  const limit = getHeapStatistics().heap_size_limit;
  const flags = `${process.env.NODE_OPTIONS ?? ''} ${process.execArgv.join(' ')}`;
  const configuredMb = [...flags.matchAll(OLD_SPACE_FLAG)].at(-1)?.[1];
  // Without `--max-old-space-size`, the old generation's limit is the heap limit minus the young generation.
  // A tenth of the heap limit is a generous estimate of the young generation, but a worker thread may have
  // been given more.
  const young = Math.max(limit / 10, (resourceLimits.maxYoungGenerationSizeMb ?? 0) * MB);
  const used = getHeapSpaceStatistics()
    .filter(({ space_name }) => !space_name.startsWith('new_'))
    .reduce((sum, space) => sum + space.space_used_size, 0);
  const oldLimit = configuredMb ? Math.min(Number(configuredMb) * MB, limit) : limit - young;
  return oldLimit - used;
}

/**
 * The heap bytes to allow for inserting tracing code into a file, per character of source. The syntax tree
 * and source map take about 65 bytes per character for ordinary code, and up to 160 for minified code.
 */
export const HEAP_PER_CHARACTER = 250;
