// No promise settles during `process.exit()`, and the SDK collects metrics only through promises. So this file reads
// its private fields. The tests of the exit fail if one of them moves.
import { millisToHrTime } from '@opentelemetry/core';
import type { MeterProvider } from '@opentelemetry/sdk-metrics';
import type { ObservableRegistry } from './observables.js';
import type { MetricStorage } from './storage.js';
import type { Collector } from './types.js';

interface Exporter {
  export(items: unknown, done: () => void): void;
}

interface Meter {
  _instrumentationScope: unknown;
  observableRegistry: ObservableRegistry;
  metricStorageRegistry: { getStorages(collector: Collector): MetricStorage[] };
}

interface Metrics {
  _sharedState: {
    resource: unknown;
    meterSharedStates: Map<string, Meter>;
    metricCollectors: (Collector & { _metricReader: { _shutdown: boolean; _exporter?: Exporter } })[];
  };
}

const ignore = (): void => {};

/** Collects for each reader that has an exporter, and hands that the result before it returns. */
export function exportMetricsNow(provider: MeterProvider): void {
  const { resource, meterSharedStates, metricCollectors } = (provider as unknown as Metrics)._sharedState;
  const pushing = metricCollectors.filter(
    ({ _metricReader: reader }) => reader._exporter && !reader._shutdown,
  );
  if (pushing.length === 0) return;
  const time = millisToHrTime(Date.now());
  const meters = [...meterSharedStates.values()];
  for (const meter of meters) meter.observableRegistry.observeNow(time);
  for (const collector of pushing) {
    const scopeMetrics = meters
      .map((meter) => ({
        scope: meter._instrumentationScope,
        metrics: meter.metricStorageRegistry
          .getStorages(collector)
          .flatMap((each) => each.collect(collector, time) ?? []),
      }))
      .filter(({ metrics }) => metrics.length > 0);
    if (scopeMetrics.length > 0)
      collector._metricReader._exporter?.export({ resource, scopeMetrics }, ignore);
  }
}
