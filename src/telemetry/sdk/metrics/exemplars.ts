// The SDK has no exemplars. Each bucket of a histogram keeps one candidate, and gives it up for a measurement whose span
// is more certain to be exported.
import { type Context, context, trace } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import type { Exemplar } from '../../otlp/metrics.js';
import { SpanState } from '../../spans/span-state.js';
import type { Accumulation } from './types.js';

export const EXEMPLAR_FILTERS = ['trace_based', 'always_on', 'always_off'] as const;
export type ExemplarFilter = (typeof EXEMPLAR_FILTERS)[number];

let filter: ExemplarFilter = 'trace_based';

export function setExemplarFilter(chosen: ExemplarFilter | null | undefined): void {
  filter = chosen ?? 'trace_based';
}

interface Candidate {
  readonly value: number;
  readonly timeMs: number;
  readonly span: SpanState | undefined;
}

/** The fields by which the value of a point shows what kind of histogram it belongs to. */
interface HistogramValue {
  readonly buckets?: { readonly boundaries: readonly number[] };
  readonly scale?: number;
}

/** The chances that a span is exported. */
const [NEVER, PERHAPS, LIKELY, CERTAIN] = [0, 1, 2, 3];

function chanceOf(span: SpanState | undefined): number {
  if (!span?.isLocal) return NEVER;
  if (span.isExported !== undefined) return span.isExported ? CERTAIN : NEVER;
  const { buffer } = span;
  if (buffer?.verdict === 'dropped') return NEVER;
  return !buffer || buffer.verdict || buffer.hasFailed ? LIKELY : PERHAPS;
}

/** The app may have passed anything as the context of a measurement. */
function spanIn(within: Context): SpanState | undefined {
  try {
    return SpanState.of(trace.getSpan(within));
  } catch {
    return undefined;
  }
}

/** The candidates of one series of a histogram. */
export class ExemplarReservoir {
  /** Undefined for an exponential histogram. */
  readonly #boundaries: readonly number[] | undefined;
  readonly #byBucket = new Map<number, Candidate>();

  /** Returns `undefined` if exemplars are off, or the accumulation is not of a histogram. */
  static ifWanted(accumulation: Accumulation): ExemplarReservoir | undefined {
    const { buckets, scale } = Object(accumulation.toPointValue()) as HistogramValue;
    if (filter === 'always_off' || (!buckets && scale === undefined)) return undefined;
    return new ExemplarReservoir(buckets?.boundaries);
  }

  private constructor(boundaries: readonly number[] | undefined) {
    this.#boundaries = boundaries;
  }

  offer(value: number, within: Context | undefined): void {
    const bucket = this.#bucketOf(value);
    // The first span that is exported stays, as it has had the most time to reach the backend.
    if (this.#byBucket.get(bucket)?.span?.isExported || !Number.isFinite(value)) return;
    const span = spanIn(within ?? context.active());
    if (this.#prefers(span, bucket)) this.#byBucket.set(bucket, { value, timeMs: Date.now(), span });
  }

  mergedWith(later: ExemplarReservoir | undefined): ExemplarReservoir {
    const merged = new ExemplarReservoir(this.#boundaries);
    for (const [bucket, candidate] of [...this.#byBucket, ...(later ? later.#byBucket : [])])
      if (merged.#prefers(candidate.span, bucket)) merged.#byBucket.set(bucket, candidate);
    return merged;
  }

  /** At most one exemplar for each bucket of the point that has this value, in ascending order. */
  collect(pointValue: unknown): Exemplar[] {
    const { scale = 0 } = pointValue as HistogramValue;
    const powersPerBucket = 2 ** Math.max(0, -scale);
    const exemplars = new Map<number, Exemplar>();
    for (const [ownBucket, { value, timeMs, span }] of this.#byBucket) {
      const bucket = Math.ceil(ownBucket / powersPerBucket);
      const exported = span?.isExported ? span.spanContext() : undefined;
      if (exemplars.get(bucket)?.spanId || (!exported && filter === 'trace_based')) continue;
      const ids = exported && { traceId: exported.traceId, spanId: exported.spanId };
      exemplars.set(bucket, { value, time: millisToHrTime(timeMs), ...ids });
    }
    return [...exemplars.values()].sort((a, b) => a.value - b.value);
  }

  #prefers(span: SpanState | undefined, bucket: number): boolean {
    const chance = chanceOf(span);
    const earlier = this.#byBucket.get(bucket);
    if (!earlier) return chance !== NEVER || filter === 'always_on';
    const earlierChance = chanceOf(earlier.span);
    return chance > earlierChance || (chance === earlierChance && chance === PERHAPS);
  }

  /** The buckets of an exponential histogram are not settled before it is collected, but powers of two divide them. */
  #bucketOf(value: number): number {
    const boundaries = this.#boundaries;
    if (!boundaries) return Math.ceil(Math.log2(value));
    let bucket = 0;
    while (bucket < boundaries.length && value > (boundaries[bucket] as number)) bucket++;
    return bucket;
  }
}
