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
import { sayNotEncoded } from './complaints.js';
import { courier } from './courier.js';
import { Outbox } from './outbox.js';
import type { Destination } from './protocol.js';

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
  const outbox = new Outbox(destination);
  const builder = new BatchBuilder();
  const flush = async () => void (await outbox.settled());
  // Read now, since a forked process may disconnect from its parent before it exits.
  const isForked = isMainThread && process.connected === true;
  const skipsIdleExit = destination.isDefault || isForked;

  function send({ resource, scopeMetrics }: ResourceMetrics): void {
    for (const { scope, metrics } of scopeMetrics) {
      for (const metric of metrics) {
        try {
          builder.add(scope, metric, writeMetric);
        } catch (error) {
          sayNotEncoded(1, 'metrics', error);
        }
      }
    }
    if (builder.count > 0) outbox.send(builder.take(resource));
  }

  return {
    export(metrics, done) {
      if (!(skipsIdleExit && isIdleExit(metrics))) send(metrics);
      // The courier tells of a failure. Waiting for it, the reader's timer would keep a finished app alive.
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
  if (courier.hasBeenAsked || !(process as { _exiting?: boolean })._exiting) return false;
  return scopeMetrics.every(({ scope }) => scope.name === 'probewright/runtime');
}
