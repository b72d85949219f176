// Reads the standard OTEL_* environment variables into plain data. `probewright doctor` calls this too, to
// list the invalid values.
import type { MetricPreferences } from '../delivery/metrics.js';
import type { Destination, Signal } from '../delivery/protocol.js';
import type { QueueLimits } from '../delivery/queue.js';
import { EXEMPLAR_FILTERS } from '../sdk/metrics/exemplars.js';
import { destinationFromVariables } from './destinations.js';
import { hasEndpoint, readEnv } from './environment.js';
import type { VariableReader } from './variables.js';

export const PROPAGATORS = ['tracecontext', 'baggage', 'b3', 'b3multi', 'jaeger', 'xray', 'ottrace'] as const;
const SAMPLERS = ['always_on', 'always_off', 'traceidratio'].flatMap((name) => [name, `parentbased_${name}`]);

/**
 * The default queue size is larger than the specification's 2,048. A busy server can end 2,048 spans in 70
 * milliseconds. The first export can take longer than that, so a queue of 2,048 would overflow.
 */
export const DEFAULT_QUEUE: Record<'traces' | 'logs', QueueLimits> = {
  traces: { maxQueueSize: 16_384, maxBatchSize: 512, delayMs: 5000 },
  logs: { maxQueueSize: 16_384, maxBatchSize: 512, delayMs: 1000 },
};

export const DEFAULT_METRICS = { intervalMs: 60_000, timeoutMs: 30_000 };

/** The specification's default limit on the number of attributes, events and links. */
const DEFAULT_COUNT_LIMIT = 128;

export type Settings = ReturnType<typeof readSettings>;

export function readSettings(variables: VariableReader) {
  const isDisabled = variables.isTrue('OTEL_SDK_DISABLED') ?? false;
  const readExporters = <Name extends string>(
    signal: Signal,
    extraNames: readonly Name[],
    defaults: 'otlp'[],
  ) => {
    if (isDisabled) return [];
    const variable = `OTEL_${signal.toUpperCase()}_EXPORTER`;
    return variables.choices(variable, 'exporter', ['otlp', 'console', ...extraNames]) ?? defaults;
  };
  const traceExporters = readExporters('traces', ['tree'], ['otlp']);
  // `tree` is Probewright's exporter that prints traces to the terminal. A user who chooses `tree` without
  // `otlp`, and sets no endpoint, probably has no collector. Metrics and logs are then off by default.
  const isTerminalOnly =
    traceExporters.includes('tree') && !traceExporters.includes('otlp') && !hasEndpoint();
  const defaultExporters: 'otlp'[] = isTerminalOnly ? [] : ['otlp'];
  const sampler = variables.choice('OTEL_TRACES_SAMPLER', SAMPLERS);

  return {
    isDisabled,
    propagators:
      variables.choices('OTEL_PROPAGATORS', 'propagator', PROPAGATORS) ??
      (['tracecontext', 'baggage'] as const),
    resourceAttributes: readResourceAttributes(variables),
    sampler:
      sampler === undefined ? undefined : { name: sampler, ratio: readSamplerRatio(sampler, variables) },
    ...readLimits(variables),
    traces: traceExporters.map((name) =>
      name === 'otlp' ? readBatchedExporter('traces', 'OTEL_BSP', variables) : name,
    ),
    logs: readExporters('logs', [], defaultExporters).map((name) =>
      name === 'otlp' ? readBatchedExporter('logs', 'OTEL_BLRP', variables) : name,
    ),
    metrics: readExporters('metrics', ['prometheus'], defaultExporters).map((name) =>
      name === 'otlp' ? readMetrics(variables) : name,
    ),
    exemplarFilter: variables.choice('OTEL_METRICS_EXEMPLAR_FILTER', EXEMPLAR_FILTERS),
    metricIntervalMs: variables.duration('OTEL_METRIC_EXPORT_INTERVAL', 1) ?? DEFAULT_METRICS.intervalMs,
    metricTimeoutMs: variables.timeout('OTEL_METRIC_EXPORT_TIMEOUT') ?? DEFAULT_METRICS.timeoutMs,
    prometheus: {
      host: readEnv('OTEL_EXPORTER_PROMETHEUS_HOST'),
      port: variables.count('OTEL_EXPORTER_PROMETHEUS_PORT'),
    },
  };
}

function readSamplerRatio(sampler: string, variables: VariableReader): number | undefined {
  return sampler.endsWith('ratio') ? variables.ratio('OTEL_TRACES_SAMPLER_ARG') : undefined;
}

function readResourceAttributes(variables: VariableReader): Record<string, string> {
  const problems: string[] = [];
  const attributes = Object.fromEntries(
    variables.pairs('OTEL_RESOURCE_ATTRIBUTES', (problem) => problems.push(problem)),
  );
  // The specification requires discarding the whole variable if any entry is invalid.
  if (problems.length > 0) variables.report(`OTEL_RESOURCE_ATTRIBUTES is ignored, as its ${problems[0]}`);
  const name = readEnv('OTEL_SERVICE_NAME');
  return { ...(problems.length === 0 && attributes), ...(name && { 'service.name': name }) };
}

function readLimits(variables: VariableReader) {
  /** Reads the variable `OTEL_<name>_LIMIT` for each of `names`, and returns the first valid value. */
  const readFirst = (minimum: number, ...names: string[]) =>
    names.map((name) => variables.count(`OTEL_${name}_LIMIT`, minimum)).find((value) => value !== undefined);
  const readCount = (...names: string[]) => readFirst(0, ...names, 'ATTRIBUTE_COUNT') ?? DEFAULT_COUNT_LIMIT;
  // The SDK does not accept a length limit of 0.
  const readLength = (name: string) => readFirst(1, name, 'ATTRIBUTE_VALUE_LENGTH') ?? Infinity;
  return {
    spanLimits: {
      attributeCountLimit: readCount('SPAN_ATTRIBUTE_COUNT'),
      attributeValueLengthLimit: readLength('SPAN_ATTRIBUTE_VALUE_LENGTH'),
      eventCountLimit: readFirst(0, 'SPAN_EVENT_COUNT') ?? DEFAULT_COUNT_LIMIT,
      linkCountLimit: readFirst(0, 'SPAN_LINK_COUNT') ?? DEFAULT_COUNT_LIMIT,
      attributePerEventCountLimit: readCount('EVENT_ATTRIBUTE_COUNT', 'SPAN_ATTRIBUTE_PER_EVENT_COUNT'),
      attributePerLinkCountLimit: readCount('LINK_ATTRIBUTE_COUNT', 'SPAN_ATTRIBUTE_PER_LINK_COUNT'),
    },
    logRecordLimits: {
      attributeCountLimit: readCount('LOGRECORD_ATTRIBUTE_COUNT'),
      attributeValueLengthLimit: readLength('LOGRECORD_ATTRIBUTE_VALUE_LENGTH'),
    },
  };
}

/**
 * Returns a copy of `destination` whose timeout is at most `timeoutMs`, the export timeout of the batch
 * processor or metric reader. If `timeoutMs` is 0 or `undefined`, the destination keeps its own timeout.
 */
export const limitTimeout = (destination: Destination, timeoutMs: number | undefined): Destination => ({
  ...destination,
  timeoutMs: Math.min(destination.timeoutMs, timeoutMs || Infinity),
});

/**
 * Reads the settings of an OTLP exporter, and those of its batch processor from the variables `<prefix>_*`.
 */
function readBatchedExporter(
  signal: 'traces' | 'logs',
  prefix: string,
  variables: VariableReader,
): { destination: Destination; limits: QueueLimits } {
  const defaults = DEFAULT_QUEUE[signal];
  return {
    destination: limitTimeout(
      destinationFromVariables(signal, variables),
      variables.timeout(`${prefix}_EXPORT_TIMEOUT`),
    ),
    limits: {
      maxQueueSize: variables.count(`${prefix}_MAX_QUEUE_SIZE`, 1) ?? defaults.maxQueueSize,
      maxBatchSize: variables.count(`${prefix}_MAX_EXPORT_BATCH_SIZE`, 1) ?? defaults.maxBatchSize,
      delayMs: variables.duration(`${prefix}_SCHEDULE_DELAY`) ?? defaults.delayMs,
    },
  };
}

function readMetrics(variables: VariableReader): {
  destination: Destination;
  preferences: MetricPreferences;
} {
  const prefix = 'OTEL_EXPORTER_OTLP_METRICS';
  const exponential = 'base2_exponential_bucket_histogram';
  const aggregations = ['explicit_bucket_histogram', exponential];
  return {
    destination: limitTimeout(
      destinationFromVariables('metrics', variables),
      variables.timeout('OTEL_METRIC_EXPORT_TIMEOUT'),
    ),
    preferences: {
      temporality:
        variables.choice(`${prefix}_TEMPORALITY_PREFERENCE`, ['cumulative', 'delta', 'lowmemory']) ??
        'cumulative',
      isExponential:
        variables.choice(`${prefix}_DEFAULT_HISTOGRAM_AGGREGATION`, aggregations) === exponential,
    },
  };
}
