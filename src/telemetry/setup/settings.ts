// What the standard variables ask for, as plain data. `doctor` reads it too, for the mistakes.
import type { MetricPreferences } from '../delivery/metrics.js';
import type { Destination, Signal } from '../delivery/protocol.js';
import type { QueueLimits } from '../delivery/queue.js';
import { EXEMPLAR_FILTERS } from '../sdk/metrics/exemplars.js';
import { destinationFromVariables } from './destinations.js';
import { hasEndpoint, setting } from './environment.js';
import type { Variables } from './variables.js';

export const PROPAGATORS = ['tracecontext', 'baggage', 'b3', 'b3multi', 'jaeger', 'xray', 'ottrace'] as const;
const SAMPLERS = ['always_on', 'always_off', 'traceidratio'].flatMap((name) => [name, `parentbased_${name}`]);

/** The standard 2,048 is 70 ms of a busy server's spans, less than a first export can take. */
export const DEFAULT_QUEUE: Record<'traces' | 'logs', QueueLimits> = {
  traces: { maxQueueSize: 16_384, maxBatchSize: 512, delayMs: 5000 },
  logs: { maxQueueSize: 16_384, maxBatchSize: 512, delayMs: 1000 },
};

export const DEFAULT_METRICS = { intervalMs: 60_000, timeoutMs: 30_000 };

export type Settings = ReturnType<typeof readSettings>;

export function readSettings(variables: Variables) {
  const isDisabled = variables.isTrue('OTEL_SDK_DISABLED') ?? false;
  const exporters = <Name extends string>(signal: Signal, more: readonly Name[], otherwise: 'otlp'[]) =>
    isDisabled
      ? []
      : (variables.choices(`OTEL_${signal.toUpperCase()}_EXPORTER`, 'exporter', [
          'otlp',
          'console',
          ...more,
        ]) ?? otherwise);
  const forTraces = exporters('traces', ['tree'], ['otlp']);
  // Somebody who looks at traces in the terminal has no collector for the other signals.
  const usual: 'otlp'[] =
    forTraces.includes('tree') && !forTraces.includes('otlp') && !hasEndpoint() ? [] : ['otlp'];
  const sampler = variables.choice('OTEL_TRACES_SAMPLER', SAMPLERS);

  return {
    isDisabled,
    propagators:
      variables.choices('OTEL_PROPAGATORS', 'propagator', PROPAGATORS) ??
      (['tracecontext', 'baggage'] as const),
    resourceAttributes: readResourceAttributes(variables),
    sampler:
      sampler === undefined
        ? undefined
        : {
            name: sampler,
            ratio: sampler.endsWith('ratio') ? variables.ratio('OTEL_TRACES_SAMPLER_ARG') : undefined,
          },
    ...readLimits(variables),
    traces: forTraces.map((name) => (name === 'otlp' ? readQueued('traces', 'OTEL_BSP', variables) : name)),
    logs: exporters('logs', [], usual).map((name) =>
      name === 'otlp' ? readQueued('logs', 'OTEL_BLRP', variables) : name,
    ),
    metrics: exporters('metrics', ['prometheus'], usual).map((name) =>
      name === 'otlp' ? readMetrics(variables) : name,
    ),
    exemplarFilter: variables.choice('OTEL_METRICS_EXEMPLAR_FILTER', EXEMPLAR_FILTERS),
    metricIntervalMs: variables.duration('OTEL_METRIC_EXPORT_INTERVAL', 1) ?? DEFAULT_METRICS.intervalMs,
    metricTimeoutMs: variables.timeout('OTEL_METRIC_EXPORT_TIMEOUT') ?? DEFAULT_METRICS.timeoutMs,
    prometheus: {
      host: setting('OTEL_EXPORTER_PROMETHEUS_HOST'),
      port: variables.count('OTEL_EXPORTER_PROMETHEUS_PORT'),
    },
  };
}

function readResourceAttributes(variables: Variables): Record<string, string> {
  const mistakes: string[] = [];
  const attributes = Object.fromEntries(
    variables.pairs('OTEL_RESOURCE_ATTRIBUTES', (each) => mistakes.push(each)),
  );
  // The specification has one faulty entry void them all.
  if (mistakes.length > 0) variables.report(`OTEL_RESOURCE_ATTRIBUTES is ignored, as its ${mistakes[0]}`);
  const name = setting('OTEL_SERVICE_NAME');
  return { ...(mistakes.length === 0 && attributes), ...(name && { 'service.name': name }) };
}

function readLimits(variables: Variables) {
  const first = (least: number, ...names: string[]) =>
    names.map((name) => variables.count(`OTEL_${name}_LIMIT`, least)).find((value) => value !== undefined);
  const count = (...names: string[]) => first(0, ...names, 'ATTRIBUTE_COUNT') ?? 128;
  // The SDK takes no length of 0.
  const length = (name: string) => first(1, name, 'ATTRIBUTE_VALUE_LENGTH') ?? Infinity;
  return {
    spanLimits: {
      attributeCountLimit: count('SPAN_ATTRIBUTE_COUNT'),
      attributeValueLengthLimit: length('SPAN_ATTRIBUTE_VALUE_LENGTH'),
      eventCountLimit: first(0, 'SPAN_EVENT_COUNT') ?? 128,
      linkCountLimit: first(0, 'SPAN_LINK_COUNT') ?? 128,
      attributePerEventCountLimit: count('EVENT_ATTRIBUTE_COUNT', 'SPAN_ATTRIBUTE_PER_EVENT_COUNT'),
      attributePerLinkCountLimit: count('LINK_ATTRIBUTE_COUNT', 'SPAN_ATTRIBUTE_PER_LINK_COUNT'),
    },
    logRecordLimits: {
      attributeCountLimit: count('LOGRECORD_ATTRIBUTE_COUNT'),
      attributeValueLengthLimit: length('LOGRECORD_ATTRIBUTE_VALUE_LENGTH'),
    },
  };
}

/** A processor's timeout is the exporter's too, if it is set and the shorter. */
export const within = (destination: Destination, timeoutMs: number | undefined): Destination => ({
  ...destination,
  timeoutMs: Math.min(destination.timeoutMs, timeoutMs || Infinity),
});

function readQueued(
  signal: 'traces' | 'logs',
  prefix: string,
  variables: Variables,
): { destination: Destination; limits: QueueLimits } {
  const usual = DEFAULT_QUEUE[signal];
  return {
    destination: within(
      destinationFromVariables(signal, variables),
      variables.timeout(`${prefix}_EXPORT_TIMEOUT`),
    ),
    limits: {
      maxQueueSize: variables.count(`${prefix}_MAX_QUEUE_SIZE`, 1) ?? usual.maxQueueSize,
      maxBatchSize: variables.count(`${prefix}_MAX_EXPORT_BATCH_SIZE`, 1) ?? usual.maxBatchSize,
      delayMs: variables.duration(`${prefix}_SCHEDULE_DELAY`) ?? usual.delayMs,
    },
  };
}

function readMetrics(variables: Variables): { destination: Destination; preferences: MetricPreferences } {
  const prefix = 'OTEL_EXPORTER_OTLP_METRICS';
  const kinds = ['explicit_bucket_histogram', 'base2_exponential_bucket_histogram'];
  return {
    destination: within(
      destinationFromVariables('metrics', variables),
      variables.timeout('OTEL_METRIC_EXPORT_TIMEOUT'),
    ),
    preferences: {
      temporality:
        variables.choice(`${prefix}_TEMPORALITY_PREFERENCE`, ['cumulative', 'delta', 'lowmemory']) ??
        'cumulative',
      isExponential: variables.choice(`${prefix}_DEFAULT_HISTOGRAM_AGGREGATION`, kinds) === kinds[1],
    },
  };
}
