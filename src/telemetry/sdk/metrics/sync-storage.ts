// Holds the series of one synchronous instrument. Unlike the SDK's class, it takes a series that has been looked up
// already, it keeps exemplars, and its cardinality limit holds for the life of a cumulative metric. The SDK's starts afresh
// at each collection, so with a series for each customer the heap would grow until the process dies.
import { type Attributes, type Context, context, type HrTime } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import { AggregationTemporality, type MetricData } from '@opentelemetry/sdk-metrics';
import type { WithExemplars } from '../../otlp/metrics.js';
import { ExemplarReservoir } from './exemplars.js';
import { findSeries, OVERFLOW_SERIES, type Series } from './series-keys.js';
import { MetricStorage } from './storage.js';
import type { Accumulation, Collector } from './types.js';

/** The measurements of one series over some time. */
interface Point {
  readonly attributes: Attributes;
  readonly accumulation: Accumulation;
  readonly exemplars: ExemplarReservoir | undefined;
}

/** By the key of the series. */
type Points = Map<string, Point>;

interface ReaderState {
  readonly isCumulative: boolean;
  /** What this reader has yet to collect. For a cumulative reader, that is everything since the start. */
  points: Points;
  /** For a delta reader: the time of its last collection, and the series that it had. */
  last: { readonly time: HrTime; readonly keys: ReadonlySet<string> } | undefined;
}

export class SyncMetricStorage extends MetricStorage {
  /** What has been recorded since any reader last collected. */
  #recent: Points = new Map();
  readonly #readers = new Map<Collector, ReaderState>();

  record(value: number, given: Series, within: Context | undefined): void {
    const series = this.view
      ? findSeries(this.view.process(given.attributes, within ?? context.active()))
      : given;
    const point = this.#recent.get(series.key) ?? this.#addPoint(series);
    point?.accumulation.record(value);
    point?.exemplars?.offer(value, within);
  }

  collect(collector: Collector, time: HrTime): MetricData | undefined {
    for (const each of this.collectors) this.#mergeInto(this.#readerOf(each).points, this.#recent);
    this.#recent = new Map();

    const reader = this.#readerOf(collector);
    const { points, last } = reader;
    if (reader.isCumulative) {
      // An exemplar is exported once.
      reader.points = new Map([...points].map(([key, point]) => [key, { ...point, exemplars: undefined }]));
    } else {
      for (const [key, { accumulation }] of points)
        if (last?.keys.has(key)) accumulation.setStartTime(last.time);
      reader.points = new Map();
      reader.last = { time: [...time], keys: new Set(points.keys()) };
    }
    return points.size > 0 ? this.#toMetricData([...points.values()], reader, time) : undefined;
  }

  /** Returns `undefined` if a view drops the instrument. */
  #addPoint(given: Series): Point | undefined {
    const { key, attributes } = this.#hasRoom(this.#recent) ? given : OVERFLOW_SERIES;
    const known = this.#recent.get(key);
    if (known) return known;
    const accumulation = this.aggregator.createAccumulation(millisToHrTime(Date.now()));
    if (!accumulation) return undefined;
    const point = { attributes, accumulation, exemplars: ExemplarReservoir.ifWanted(accumulation) };
    this.#recent.set(key, point);
    return point;
  }

  /** The last place is kept for the overflow series. */
  #hasRoom(points: Points): boolean {
    return points.size - (points.has(OVERFLOW_SERIES.key) ? 1 : 0) < this.limit - 1;
  }

  /** No point is changed, since other readers may hold it too. */
  #mergeInto(target: Points, recent: Points): void {
    for (const [givenKey, point] of recent) {
      const fits = target.has(givenKey) || this.#hasRoom(target);
      const { key, attributes } = fits ? { key: givenKey, attributes: point.attributes } : OVERFLOW_SERIES;
      const earlier = target.get(key);
      target.set(key, {
        attributes: earlier?.attributes ?? attributes,
        accumulation: earlier
          ? this.aggregator.merge(earlier.accumulation, point.accumulation)
          : point.accumulation,
        exemplars: earlier?.exemplars?.mergedWith(point.exemplars) ?? point.exemplars,
      });
    }
  }

  #readerOf(collector: Collector): ReaderState {
    let reader = this.#readers.get(collector);
    if (!reader) {
      const temporality = collector.selectAggregationTemporality(this.descriptor.type);
      const isCumulative = temporality === AggregationTemporality.CUMULATIVE;
      reader = { isCumulative, points: new Map(), last: undefined };
      this.#readers.set(collector, reader);
    }
    return reader;
  }

  #toMetricData(points: readonly Point[], reader: ReaderState, time: HrTime): MetricData | undefined {
    const metric = this.aggregator.toMetricData(
      this.descriptor,
      reader.isCumulative ? AggregationTemporality.CUMULATIVE : AggregationTemporality.DELTA,
      points.map(({ attributes, accumulation }) => [attributes, accumulation]),
      time,
    );
    for (const [index, dataPoint] of metric?.dataPoints.entries() ?? []) {
      const exemplars = points[index]?.exemplars?.collect(dataPoint.value) ?? [];
      if (exemplars.length > 0) (dataPoint as WithExemplars).exemplars = exemplars;
    }
    return metric;
  }
}
