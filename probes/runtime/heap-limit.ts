// V8 reports one `heap_size_limit`, which is the sum of the limits of the young and the old generation. A
// thread runs out of memory when its live objects fill the old generation alone. The difference can be large:
// on Node 24, `--max-old-space-size=64` gives a `heap_size_limit` of 256 MiB. Neither V8 nor Node reports the
// old generation's limit, so this module derives it from the settings.
import { resourceLimits } from 'node:worker_threads';

const MIB = 1024 * 1024;
/** V8 reserves three semi-spaces for the young generation, and rounds their size up to a power of two. */
const SEMI_SPACES = 3;

/**
 * By default, the young generation takes `share` of the whole heap, up to `maxBytes`. Node 26 uses less than
 * Node 24, so on Node 26 the estimate of the old generation is up to 5% too low.
 */
const DEFAULT_YOUNG_GENERATION =
  Number.parseInt(process.versions.node, 10) < 23
    ? { share: 3 / 131, maxBytes: 48 * MIB }
    : { share: 3 / 35, maxBytes: 192 * MIB };

// The flags are read when the probe loads, because the app may later change NODE_OPTIONS for its children.
const FLAGS = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ');

/** Returns the limit of this thread's old generation in bytes, given V8's `heap_size_limit`. */
export function getOldGenerationLimit(heapSizeLimit: number): number {
  const limit = deriveFromSettings(heapSizeLimit);
  if (limit !== undefined && limit > 0 && limit < heapSizeLimit) return limit;
  const { share, maxBytes } = DEFAULT_YOUNG_GENERATION;
  return Math.round(heapSizeLimit - Math.min(heapSizeLimit * share, maxBytes));
}

function deriveFromSettings(heapSizeLimit: number): number | undefined {
  // `resourceLimits` is empty in the main thread. A worker's `maxOldGenerationSizeMb` cannot be used, because
  // a `--max-old-space-size` of the process overrides it without changing the value that Node reports.
  const youngMib = resourceLimits.maxYoungGenerationSizeMb;
  const semiSpaceMib = readFlag('max-semi-space-size') ?? (youngMib && youngMib / SEMI_SPACES);
  if (semiSpaceMib) return heapSizeLimit - SEMI_SPACES * 2 ** Math.ceil(Math.log2(semiSpaceMib)) * MIB;

  const percentage = readFlag('max-old-space-size-percentage');
  if (percentage) {
    const memory = Math.min(
      process.getBuiltinModule('node:os').totalmem(),
      process.constrainedMemory() || Infinity,
    );
    return Math.floor((memory / MIB) * (percentage / 100)) * MIB;
  }
  const oldMib = readFlag('max-old-space-size');
  return oldMib && oldMib * MIB;
}

/** Returns a flag's last value, which is the one that applies. V8 accepts `_` in place of `-`. */
function readFlag(name: string): number | undefined {
  const matches = FLAGS.replaceAll('_', '-').matchAll(new RegExp(`-${name}[= ]"?([\\d.]+)`, 'g'));
  return Number([...matches].at(-1)?.[1]) || undefined;
}
