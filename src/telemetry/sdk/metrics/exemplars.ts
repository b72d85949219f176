// Implements exemplars for histograms, which the SDK lacks. An exemplar is useful only if its span reaches
// the backend, and that is often undecided when the value is measured. So each bucket keeps one candidate
// measurement, and replaces it with any measurement whose span is more likely to be exported.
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

/**
 * The fields by which a data point's value is recognised as a histogram: `buckets` if it has explicit
 * buckets, and `scale` if it is exponential.
 */
interface HistogramValue {
  readonly buckets?: { readonly boundaries: readonly number[] };
  readonly scale?: number;
}

// How likely a span is to be exported, in ascending order.
const NEVER = 0;
const PERHAPS = 1;
const LIKELY = 2;
const CERTAIN = 3;

function getExportChance(span: SpanState | undefined): number {
  if (!span?.isLocal) return NEVER;
  if (span.isExported !== undefined) return span.isExported ? CERTAIN : NEVER;
  // A span without a `buffer` is sampled. Otherwise the span waits in the buffer until tail sampling keeps or
  // drops its trace, and `buffer.verdict` is undefined until then.
  const { buffer } = span;
  if (!buffer) return LIKELY;
  if (buffer.verdict === 'dropped') return NEVER;
  return buffer.verdict || buffer.hasFailed ? LIKELY : PERHAPS;
}

/**
 * Returns the span in a measurement's context. Never throws, though the app may have passed any value as the
 * context.
 */
function getSpanState(measurementContext: Context): SpanState | undefined {
  try {
    return SpanState.of(trace.getSpan(measurementContext));
  } catch {
    return undefined;
  }
}

/** Holds the exemplar candidates of one histogram series. */
export class ExemplarReservoir {
  /** The bucket boundaries. Undefined for an exponential histogram. */
  readonly #boundaries: readonly number[] | undefined;
  readonly #byBucket = new Map<number, Candidate>();

  /** Creates a reservoir, unless exemplars are turned off or `accumulation` is not a histogram. */
  static createIfEnabled(accumulation: Accumulation): ExemplarReservoir | undefined {
    const { buckets, scale } = Object(accumulation.toPointValue()) as HistogramValue;
    if (filter === 'always_off' || (!buckets && scale === undefined)) return undefined;
    return new ExemplarReservoir(buckets?.boundaries);
  }

  private constructor(boundaries: readonly number[] | undefined) {
    this.#boundaries = boundaries;
  }

  offer(value: number, measurementContext: Context | undefined): void {
    const bucket = this.#findBucket(value);
    // Once a candidate's span has been exported, keep that candidate. Its span has had more time to reach the
    // backend than the span of any later measurement.
    if (this.#byBucket.get(bucket)?.span?.isExported || !Number.isFinite(value)) return;
    const span = getSpanState(measurementContext ?? context.active());
    if (this.#shouldReplace(span, bucket)) this.#byBucket.set(bucket, { value, timeMs: Date.now(), span });
  }

  mergedWith(later: ExemplarReservoir | undefined): ExemplarReservoir {
    const merged = new ExemplarReservoir(this.#boundaries);
    for (const [bucket, candidate] of [...this.#byBucket, ...(later ? later.#byBucket : [])]) {
      if (merged.#shouldReplace(candidate.span, bucket)) merged.#byBucket.set(bucket, candidate);
    }
    return merged;
  }

  /**
   * Returns the exemplars for the data point with the value `pointValue`: at most one per bucket, sorted by
   * value.
   */
  collect(pointValue: unknown): Exemplar[] {
    const { scale = 0 } = pointValue as HistogramValue;
    // With a negative scale, each bucket of an exponential histogram covers several powers of two.
    const powersPerBucket = 2 ** Math.max(0, -scale);
    const exemplars = new Map<number, Exemplar>();
    for (const [candidateBucket, { value, timeMs, span }] of this.#byBucket) {
      const bucket = Math.ceil(candidateBucket / powersPerBucket);
      const exported = span?.isExported ? span.spanContext() : undefined;
      if (exemplars.get(bucket)?.spanId || (!exported && filter === 'trace_based')) continue;
      const ids = exported && { traceId: exported.traceId, spanId: exported.spanId };
      exemplars.set(bucket, { value, time: millisToHrTime(timeMs), ...ids });
    }
    return [...exemplars.values()].sort((a, b) => a.value - b.value);
  }

  /** Whether a measurement made in `span` should become the candidate of `bucket`. */
  #shouldReplace(span: SpanState | undefined, bucket: number): boolean {
    const chance = getExportChance(span);
    const earlier = this.#byBucket.get(bucket);
    if (!earlier) return chance !== NEVER || filter === 'always_on';
    const earlierChance = getExportChance(earlier.span);
    return chance > earlierChance || (chance === earlierChance && chance === PERHAPS);
  }

  /**
   * Returns the index under which the candidate for `value` is kept. An exponential histogram's buckets are
   * not known until it is collected, so its candidates are kept by power of two, and `collect` maps them to
   * buckets.
   */
  #findBucket(value: number): number {
    const boundaries = this.#boundaries;
    if (!boundaries) return Math.ceil(Math.log2(value));
    let bucket = 0;
    while (bucket < boundaries.length && value > (boundaries[bucket] as number)) bucket++;
    return bucket;
  }
}
