// The SDK has no exemplars, so the build calls these from where it records and collects. They ride on the accumulation of
// a series, which the SDK makes anew after each collection.
import { type Attributes, type Context, context, type SpanContext, trace } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import { DataPointType, type MetricData } from '@opentelemetry/sdk-metrics';
import type { Exemplar, WithExemplars } from '../otlp/metrics.js';
import { type Life, lives } from '../spans/life.js';

export const EXEMPLAR_FILTERS = ['trace_based', 'always_on', 'always_off'] as const;
export type ExemplarFilter = (typeof EXEMPLAR_FILTERS)[number];

interface Candidate {
  readonly value: number;
  readonly timeMs: number;
  readonly span: SpanContext | undefined;
  readonly life: Life | undefined;
}

interface Accumulation {
  /** Of a histogram with explicit buckets. */
  readonly _boundaries?: readonly number[];
  /** Of an exponential one. */
  readonly _maxSize?: number;
  candidates?: Map<number, Candidate>;
}

interface Series {
  get(attributes: Attributes, hash: string): Accumulation | undefined;
}

let filter: ExemplarFilter = 'trace_based';

export function setExemplarFilter(chosen: ExemplarFilter | null | undefined): void {
  filter = chosen ?? 'trace_based';
}

const [NEVER, PERHAPS, LIKELY, CERTAIN] = [0, 1, 2, 3];

/** That the span is exported. */
function chanceOf(life: Life | undefined): number {
  if (!life) return NEVER;
  if (life.isExported !== undefined) return life.isExported ? CERTAIN : NEVER;
  const { hold } = life;
  if (hold?.verdict === 'dropped') return NEVER;
  return !hold || hold.verdict || hold.hasFailed ? LIKELY : PERHAPS;
}

function bucketOf(boundaries: readonly number[], value: number): number {
  let at = 0;
  while (at < boundaries.length && value > (boundaries[at] as number)) at++;
  return at;
}

/** The app may have passed anything as the context of a measurement. */
function spanIn(within: Context): SpanContext | undefined {
  try {
    return trace.getSpanContext(within);
  } catch {
    return undefined;
  }
}

export function offerExemplar(
  into: Accumulation | undefined,
  value: number,
  within: Context | undefined,
  timeMs: number,
): void {
  if (filter === 'always_off' || !(into?._boundaries ?? into?._maxSize) || !Number.isFinite(value)) return;
  const span = spanIn(within ?? context.active());
  const life = lives.get(span);
  const chance = chanceOf(life);
  if (chance === NEVER && filter === 'trace_based') return;
  const accumulation = into as Accumulation;
  // The buckets of an exponential histogram are not settled before it is collected, but powers of two divide them.
  const place = accumulation._boundaries
    ? bucketOf(accumulation._boundaries, value)
    : Math.ceil(Math.log2(value));
  accumulation.candidates ??= new Map();
  const earlier = accumulation.candidates.get(place);
  const earlierChance = earlier ? chanceOf(earlier.life) : -1;
  // The first that is certain stays: its span has had the most time to reach the backend.
  if (chance > earlierChance || (chance === earlierChance && chance === PERHAPS))
    accumulation.candidates.set(place, { value, timeMs, span, life });
}

/** `recent` is what has been recorded since this reader last collected, and `series` is in the order of the points. */
export function withExemplars(
  metric: MetricData | undefined,
  series: readonly [Attributes, unknown, string][],
  recent: readonly Series[] = [],
): MetricData | undefined {
  if (
    metric?.dataPointType !== DataPointType.HISTOGRAM &&
    metric?.dataPointType !== DataPointType.EXPONENTIAL_HISTOGRAM
  )
    return metric;
  for (const [index, point] of metric.dataPoints.entries()) {
    const [attributes, , hash] = series[index] as (typeof series)[number];
    const merged = 'scale' in point.value ? 2 ** Math.max(0, -point.value.scale) : 0;
    const byBucket = new Map<number, Exemplar>();
    for (const each of recent) {
      for (const [place, { value, timeMs, span, life }] of each.get(attributes, hash)?.candidates ?? []) {
        const bucket = merged ? Math.ceil(place / merged) : place;
        const isExported = life?.isExported === true;
        if (byBucket.get(bucket)?.spanId || (!isExported && filter === 'trace_based')) continue;
        const ids = isExported && { traceId: span?.traceId, spanId: span?.spanId };
        byBucket.set(bucket, { value, time: millisToHrTime(timeMs), ...ids });
      }
    }
    if (byBucket.size > 0)
      (point as WithExemplars).exemplars = [...byBucket.values()].sort((a, b) => a.value - b.value);
  }
  return metric;
}
