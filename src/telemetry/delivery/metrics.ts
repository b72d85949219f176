import { isMainThread } from 'node:worker_threads';
import { ExportResultCode } from '@opentelemetry/core';
import {
  AggregationTemporality,
  AggregationType,
  InstrumentType,
  type PushMetricExporter,
  type ResourceMetrics,
} from '@opentelemetry/sdk-metrics';
import { BatchBuilder } from '../otlp/batch.js';
import { writeMetric } from '../otlp/metrics.js';
import { BatchSender } from './batch-sender.js';
import { exportClient, workerRelay } from './components.js';
import type { Destination } from './protocol.js';
import { reportNotEncoded } from './warnings.js';

export interface MetricPreferences {
  readonly temporality: 'cumulative' | 'delta' | 'lowmemory';
  readonly isExponential: boolean;
}

const { COUNTER, HISTOGRAM, GAUGE, OBSERVABLE_COUNTER, OBSERVABLE_GAUGE } = InstrumentType;
/** The instrument types that are exported with delta temporality, for each temporality preference. */
const DELTA_INSTRUMENTS: Record<MetricPreferences['temporality'], readonly InstrumentType[]> = {
  cumulative: [],
  delta: [COUNTER, HISTOGRAM, GAUGE, OBSERVABLE_COUNTER, OBSERVABLE_GAUGE],
  lowmemory: [COUNTER, HISTOGRAM],
};

/** Creates an exporter that encodes metrics and sends them to one OTLP endpoint. */
export function createOtlpMetricExporter(
  destination: Destination,
  { temporality, isExponential }: MetricPreferences,
): PushMetricExporter {
  const sender = new BatchSender(destination);
  const builder = new BatchBuilder();
  const flush = async () => void (await sender.flush());
  // Read now, since a forked process may disconnect from its parent before it exits.
  const isForked = isMainThread && process.connected === true;
  const skipsIdleExit = destination.isDefault || isForked;

  function send({ resource, scopeMetrics }: ResourceMetrics): void {
    for (const { scope, metrics } of scopeMetrics) {
      for (const metric of metrics) {
        try {
          builder.add(scope, metric, writeMetric);
        } catch (error) {
          reportNotEncoded(1, 'metrics', error);
        }
      }
    }
    if (builder.count > 0) sender.send(builder.take(resource));
  }

  return {
    export(metrics, done) {
      if (!(skipsIdleExit && isIdleExit(metrics))) send(metrics);
      // Report success at once, because `exportClient` warns about failures itself. While the metric reader
      // waits for a result, its timeout timer would keep the process alive.
      done({ code: ExportResultCode.SUCCESS });
    },
    forceFlush: flush,
    shutdown: flush,
    selectAggregationTemporality: (type) =>
      DELTA_INSTRUMENTS[temporality].includes(type)
        ? AggregationTemporality.DELTA
        : AggregationTemporality.CUMULATIVE,
    selectAggregation: (type) => ({
      type:
        isExponential && type === HISTOGRAM ? AggregationType.EXPONENTIAL_HISTOGRAM : AggregationType.DEFAULT,
    }),
  };
}

/**
 * Whether the process is exiting with only runtime metrics to export, and has exported nothing before. That
 * export is skipped where the wait would do harm:
 * - With no endpoint set. NODE_OPTIONS also applies to many short scripts, and each would warn that no
 *   collector is listening.
 * - In a forked process, such as a BullMQ sandbox. The parent keeps sending jobs until the process is gone,
 *   and jobs that arrive during the export would fail.
 */
function isIdleExit({ scopeMetrics }: ResourceMetrics): boolean {
  const isExiting = (process as { _exiting?: boolean })._exiting;
  if (!isExiting || exportClient.hasBeenUsed || workerRelay.hasBeenUsed) return false;
  return scopeMetrics.every(({ scope }) => scope.name === 'probewright/runtime');
}
