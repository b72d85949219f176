// Holds the series of one observable instrument. The specification lets a collection export only the series that the
// callbacks observed for it. The SDK's class exports every series that was ever observed, and counts them all against
// the cardinality limit.
import type { Attributes, HrTime } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import { AggregationTemporality, type MetricData } from '@opentelemetry/sdk-metrics';
import { findSeries, OVERFLOW_SERIES, type Series } from './series-keys.js';
import { MetricStorage } from './storage.js';
import type { Accumulation, Collector } from './types.js';

interface Observed {
  readonly attributes: Attributes;
  readonly values: number[];
}

/** What one reader has collected so far. */
interface History {
  collectedAt: HrTime;
  /** The keys of the series in the last collection. */
  exported: ReadonlySet<string>;
  /**
   * The last value of each sum, least recently observed first. A vanished series stays until its room is needed, so
   * that a callback that fails once does not make the next delta count the whole total again.
   */
  readonly sums: Map<string, { readonly total: Accumulation; readonly startTime: HrTime }>;
}

export class AsyncMetricStorage extends MetricStorage {
  readonly #createdAt = millisToHrTime(Date.now());
  /**
   * The observations of each collection, by series key. The SDK passes the same time object to `record` and `collect`,
   * which keeps apart the collections of readers that run at once.
   */
  readonly #observations = new WeakMap<HrTime, Map<string, [Attributes, number]>>();
  readonly #histories = new Map<Collector, History>();

  /** Of two observations with the same attributes, the later counts. */
  record(value: number, { key, attributes }: Series, time: HrTime): void {
    const observations = this.#observations.get(time) ?? new Map();
    this.#observations.set(time, observations);
    observations.set(key, [attributes, value]);
  }

  collect(collector: Collector, time: HrTime): MetricData | undefined {
    const history = this.#historyOf(collector);
    const temporality = collector.selectAggregationTemporality(this.descriptor.type);
    const series = this.#withinLimit(this.#seriesAt(time), history.exported);
    const points: [Attributes, Accumulation][] = [];
    for (const [key, { attributes, values }] of series) {
      const current = this.aggregator.createAccumulation(history.collectedAt);
      if (!current) return undefined;
      for (const value of values) current.record(value);
      const isSum = this.aggregator.monotonic !== undefined;
      points.push([attributes, isSum ? this.#advanceSum(history, key, current, temporality) : current]);
    }
    for (const key of history.sums.keys()) {
      if (history.sums.size <= this.limit) break;
      history.sums.delete(key);
    }
    history.exported = new Set(series.keys());
    // A copy, because the time object itself keeps the observations alive.
    history.collectedAt = [...time];
    if (points.length === 0) return undefined;
    return this.aggregator.toMetricData(this.descriptor, temporality, points, time);
  }

  #historyOf(collector: Collector): History {
    const history = this.#histories.get(collector) ?? {
      collectedAt: this.#createdAt,
      exported: new Set(),
      sums: new Map(),
    };
    this.#histories.set(collector, history);
    return history;
  }

  /** A view that removes attributes gives one series several values. */
  #seriesAt(time: HrTime): Map<string, Observed> {
    const series = new Map<string, Observed>();
    for (const [given, value] of this.#observations.get(time)?.values() ?? []) {
      const { attributes, key } = findSeries(this.view?.process(given) ?? given);
      if (!series.get(key)?.values.push(value)) series.set(key, { attributes, values: [value] });
    }
    return series;
  }

  /** The series of the last collection keep their places, and the first observed of the others get what is left. */
  #withinLimit(series: Map<string, Observed>, exported: ReadonlySet<string>): Map<string, Observed> {
    if (series.size < this.limit) return series;
    const overflow = series.get(OVERFLOW_SERIES.key)?.values ?? [];
    series.delete(OVERFLOW_SERIES.key);
    const ranked = [...series].sort(([a], [b]) => Number(exported.has(b)) - Number(exported.has(a)));
    const values = overflow.concat(ranked.splice(this.limit - 1).flatMap(([, each]) => each.values));
    return new Map(ranked).set(OVERFLOW_SERIES.key, { attributes: OVERFLOW_SERIES.attributes, values });
  }

  /** Notes the new total of a sum, and returns the accumulation to export. */
  #advanceSum(
    history: History,
    key: string,
    total: Accumulation,
    temporality: AggregationTemporality,
  ): Accumulation {
    const previous = history.sums.get(key);
    const delta = previous ? this.aggregator.diff(previous.total, total) : total;
    const startTime = previous && !delta.reset ? previous.startTime : history.collectedAt;
    history.sums.delete(key);
    history.sums.set(key, { total, startTime });
    if (temporality === AggregationTemporality.DELTA) return delta;
    total.setStartTime(startTime);
    return total;
  }
}
