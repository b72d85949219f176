// The SDK limits the series that a metric gains between two collections, but keeps those of a cumulative
// metric for ever. With a table or a host for each customer, the heap would grow until the process dies.
import type { Attributes } from '@opentelemetry/api';
import { AggregationTemporality, type MeterProvider } from '@opentelemetry/sdk-metrics';

interface Series {
  entries(): Iterable<[Attributes, unknown, string]>;
  get(attributes: Attributes): unknown;
  set(attributes: Attributes, accumulation: unknown, hash?: string): void;
}

interface Recent {
  /** One less than the configured limit, which includes the overflow series. */
  _cardinalityLimit: number;
  _overflowAttributes: Attributes;
  _overflowHashCode: string;
  _aggregator: { merge(earlier: unknown, later: unknown): unknown };
  collect(): Series;
}

interface Storage {
  _instrumentDescriptor: { type: unknown };
  /** The storage of an observable instrument has none, and applies the limit itself. */
  _deltaMetricStorage?: Recent;
}

interface Collector {
  collect(options: unknown): unknown;
  selectAggregationTemporality(type: unknown): AggregationTemporality;
}

interface Metrics {
  _sharedState: {
    meterSharedStates: Map<string, { metricStorageRegistry: { getStorages(of: Collector): Storage[] } }>;
    metricCollectors: Collector[];
  };
}

/** Makes the cardinality limit of a cumulative metric hold for the life of the process. */
export function limitSeries(metrics: MeterProvider): void {
  const { meterSharedStates: meters, metricCollectors } = (metrics as unknown as Metrics)._sharedState;
  const limited = new WeakSet<Recent>();
  for (const collector of metricCollectors) {
    const collect = collector.collect.bind(collector);
    // Not when a value is recorded, so that a request pays nothing for it.
    collector.collect = (options) => {
      const storages = [...meters.values()].flatMap((each) =>
        each.metricStorageRegistry.getStorages(collector),
      );
      for (const { _instrumentDescriptor: instrument, _deltaMetricStorage: recent } of storages) {
        if (!recent) continue;
        const temporality = collector.selectAggregationTemporality(instrument.type);
        if (temporality !== AggregationTemporality.CUMULATIVE || limited.has(recent)) continue;
        limited.add(recent);
        limit(recent);
      }
      return collect(options);
    };
  }
}

function limit(recent: Recent): void {
  const { _overflowAttributes: overflow, _overflowHashCode: overflowHash, _aggregator: aggregator } = recent;
  const collect = recent.collect.bind(recent);
  const admitted = new Set<string>();
  recent.collect = () => {
    const all = collect();
    const kept = new (all.constructor as new () => Series)();
    for (const [attributes, accumulation, hash] of all.entries()) {
      if (hash !== overflowHash && admitted.size < recent._cardinalityLimit) admitted.add(hash);
      if (admitted.has(hash)) kept.set(attributes, accumulation, hash);
      else {
        const earlier = kept.get(overflow);
        kept.set(overflow, earlier ? aggregator.merge(earlier, accumulation) : accumulation);
      }
    }
    return kept;
  };
}
