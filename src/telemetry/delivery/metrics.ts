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
const AS_DELTAS: Record<MetricPreferences['temporality'], readonly InstrumentType[]> = {
  cumulative: [],
  delta: [COUNTER, HISTOGRAM, GAUGE, OBSERVABLE_COUNTER, OBSERVABLE_GAUGE],
  lowmemory: [COUNTER, HISTOGRAM],
};

export function otlpMetricExporter(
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
      // The export client reports failures. Waiting for the result would let the reader's timeout keep the app alive.
      done({ code: ExportResultCode.SUCCESS });
    },
    forceFlush: flush,
    shutdown: flush,
    selectAggregationTemporality: (type) =>
      AS_DELTAS[temporality].includes(type)
        ? AggregationTemporality.DELTA
        : AggregationTemporality.CUMULATIVE,
    selectAggregation: (type) => ({
      type:
        isExponential && type === HISTOGRAM ? AggregationType.EXPONENTIAL_HISTOGRAM : AggregationType.DEFAULT,
    }),
  };
}

/**
 * Whether the process is exiting with only runtime metrics to export, and has exported nothing before. That export is
 * skipped where the wait would do harm:
 * - With no endpoint set. NODE_OPTIONS reaches many short scripts, which would be told that no collector is listening.
 * - In a forked process, such as a BullMQ sandbox. Its parent sends it work until it is gone, and that work would fail.
 */
function isIdleExit({ scopeMetrics }: ResourceMetrics): boolean {
  if (exportClient.hasBeenUsed || workerRelay.hasBeenUsed || !(process as { _exiting?: boolean })._exiting)
    return false;
  return scopeMetrics.every(({ scope }) => scope.name === 'probewright/runtime');
}
