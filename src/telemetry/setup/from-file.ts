// Loaded only under OTEL_CONFIG_FILE. The SDK lets nobody replace a component that it has, so those that are
// to be ours are given other names in the file's model, under which ours are registered.
import { readFileSync } from 'node:fs';
import { CompositePropagator } from '@opentelemetry/core';
import {
  type ConfigurationModel,
  mergeHeadersConfig,
  mergePropagatorCompositeConfig,
} from '@opentelemetry/sdk-config';
import { startNodeSdk } from '@opentelemetry/sdk-node';
import { ConsoleSpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace';
import { describeError } from '../../base/diag.js';
import { createOtlpLogProcessor } from '../delivery/logs.js';
import { createOtlpMetricExporter } from '../delivery/metrics.js';
import { type Destination, LONGEST_TIMER_MS, type Signal } from '../delivery/protocol.js';
import type { QueueLimits } from '../delivery/queue.js';
import { setExemplarFilter } from '../sdk/metrics/exemplars.js';
import type * as Composite from '../spans/composite-sampler.js';
import { OtlpSpanProcessor } from '../spans/processor.js';
import { withValidThreshold } from '../spans/threshold.js';
import { DEFAULT_TIMEOUT_MS, defaultUrl, grpcUrl, headersOf, httpUrl, whyNoHeader } from './destinations.js';
import { applyDefaults } from './file-defaults.js';
import type { Parts } from './parts.js';
import { PROPAGATOR_MAKERS } from './propagators.js';
import { defaultAttributes, LOCAL_DETECTORS } from './resource.js';
import { DEFAULT_METRICS, DEFAULT_QUEUE, within } from './settings.js';

// biome-ignore lint/suspicious/noExplicitAny: a part of the file, which the SDK has checked against its schema
type Model = any;
/** It is given the SDK's registry of components. */
type Make = (registry: Model) => unknown;

/** The name of each component that is ours. Its properties are a function that makes it. */
const OURS = 'probewright';
const ours = (make: Make): Model => ({ [OURS]: make });
const made = { [OURS]: (registry: unknown, make: Model) => make(registry) };

export function startFromFile(parts: Parts): void {
  const composite = () => require('#dist/composite-sampler') as typeof Composite;
  startNodeSdk({
    customizeConfig(model) {
      applyDefaults(model, defaultAttributes(parts.app));
      useOurComponents(model, parts);
    },
    componentProviderRegistries: [
      {
        ExperimentalResourceDetector: { ...made, container: () => LOCAL_DETECTORS.container },
        TextMapPropagator: made,
        PushMetricExporter: made,
        LogRecordProcessor: made,
        SpanProcessor: { ...made, tree: () => parts.tailSampling.feed(parts.createTree()) },
        Sampler: {
          ...made,
          'composite/development': (_, model) => composite().compositeSampler(model),
          'probability/development': (_, model) => composite().compositeSampler({ probability: model }),
        },
      },
    ],
  });
}

function useOurComponents(model: ConfigurationModel, parts: Parts): void {
  const {
    propagator,
    resource,
    tracer_provider: traces,
    meter_provider: metrics,
    logger_provider: logs,
  } = model;
  if (propagator) {
    const names = new Set(
      mergePropagatorCompositeConfig(propagator.composite, propagator.composite_list)?.flatMap(Object.keys),
    );
    const unknown = [...names].filter((name) => !Object.hasOwn(PROPAGATOR_MAKERS, name));
    const propagators = () =>
      [...names].map((name) => PROPAGATOR_MAKERS[name as keyof typeof PROPAGATOR_MAKERS]());
    // The SDK knows what to make of `none`, and names any other that is left to it.
    const left = unknown.map((name) => ({ [name]: null }));
    model.propagator = {
      composite:
        left.length > 0 ? left : [ours(() => new CompositePropagator({ propagators: propagators() }))],
    };
  }
  const detection = resource?.['detection/development'];
  if (detection?.detectors) {
    detection.detectors = detection.detectors.map((each) => {
      const name = (['host', 'process'] as const).find((one) => one in each);
      return name ? ours(() => LOCAL_DETECTORS[name]) : each;
    });
  }
  if (traces) {
    const general = model.attribute_limits;
    const count = general?.attribute_count_limit ?? null;
    const limits = { ...traces.limits };
    traces.limits = {
      ...limits,
      event_attribute_count_limit: limits.event_attribute_count_limit ?? count,
      link_attribute_count_limit: limits.link_attribute_count_limit ?? count,
    };
    const length = limits.attribute_value_length_limit ?? general?.attribute_value_length_limit ?? undefined;
    const { tailSampling } = parts;
    const inConsole = () =>
      tailSampling.feed(new SimpleSpanProcessor({ exporter: new ConsoleSpanExporter() }));
    traces.sampler = traces.sampler ? namedSampler(traces.sampler) : ours(() => parts.createSampler());
    traces.processors = [
      ...traces.processors
        .map((each) =>
          queued('traces', each, (...how) => tailSampling.feed(new OtlpSpanProcessor(...how, length))),
        )
        .map((each) => ('console' in (each.simple?.exporter ?? {}) ? ours(inConsole) : each)),
      ours(() => tailSampling),
    ];
  }
  if (logs) logs.processors = logs.processors.map((each) => queued('logs', each, createOtlpLogProcessor));
  setExemplarFilter(metrics?.exemplar_filter);
  delete metrics?.exemplar_filter;
  for (const { periodic } of metrics?.readers ?? []) {
    const given: Model = periodic?.exporter;
    if (!periodic) continue;
    const { timeout, interval } = periodic;
    periodic.timeout = Math.min(
      timeout === 0 ? Infinity : (timeout ?? DEFAULT_METRICS.timeoutMs),
      interval ?? DEFAULT_METRICS.intervalMs,
    );
    if (!isOtlp(given)) continue;
    const { temporality_preference: temporality, default_histogram_aggregation: kind } =
      given.otlp_http ?? given.otlp_grpc ?? {};
    const preferences = {
      temporality: temporality?.replace('_', '') ?? 'cumulative',
      isExponential: kind === 'base2_exponential_bucket_histogram',
    };
    periodic.exporter = ours(() =>
      createOtlpMetricExporter(within(destinationOf('metrics', given), timeout ?? undefined), preferences),
    );
  }
}

/**
 * The sampler that the file names, with each of the SDK's samplers in it kept from passing on a false
 * threshold.
 */
function namedSampler(model: Model): Model {
  const [[name, given] = []] = Object.entries<Model>(model);
  if (name === 'always_on' || name === 'always_off' || name === 'trace_id_ratio_based')
    return ours((registry) => withValidThreshold(registry.Sampler[name](registry, given), 'ignores'));
  if (name !== 'parent_based' && name !== 'always_record') return model;
  // The properties of these two are samplers. Those that only repeat the parent's decision stay as they are.
  const properties = Object.entries<Model>(given ?? {}).map(([role, inner]) => {
    const repeating = role.endsWith('_not_sampled') ? 'always_off' : role.endsWith('_sampled') && 'always_on';
    return [role, !inner || (repeating && repeating in inner) ? inner : namedSampler(inner)];
  });
  return ours((registry) =>
    withValidThreshold(registry.Sampler[name](registry, Object.fromEntries(properties)), 'follows'),
  );
}

const isOtlp = (exporter: Model): boolean => 'otlp_http' in exporter || 'otlp_grpc' in exporter;

function queued(
  signal: 'traces' | 'logs',
  processor: Model,
  make: (destination: Destination, limits: QueueLimits) => unknown,
): Model {
  const { batch, simple } = processor;
  const { exporter } = batch ?? simple ?? {};
  if (!exporter) return processor;
  // What is left is the console, where a batch of the SDK's could not be flushed as the process exits.
  if (!isOtlp(exporter)) return { simple: { exporter } };
  const usual = DEFAULT_QUEUE[signal];
  const limits = {
    maxQueueSize: batch?.max_queue_size ?? usual.maxQueueSize,
    maxBatchSize: batch?.max_export_batch_size ?? usual.maxBatchSize,
    delayMs: Math.min(batch ? (batch.schedule_delay ?? usual.delayMs) : 0, LONGEST_TIMER_MS),
  };
  return ours(() => make(within(destinationOf(signal, exporter), batch?.export_timeout), limits));
}

/** No variable counts here. What it throws, the SDK reports as the reason why it has not started. */
function destinationOf(signal: Signal, exporter: Model): Destination {
  const isGrpc = 'otlp_grpc' in exporter;
  const { endpoint, encoding, compression, timeout, tls, headers, headers_list } =
    exporter.otlp_grpc ?? exporter.otlp_http ?? {};
  const place = `the ${isGrpc ? 'otlp_grpc' : 'otlp_http'} exporter of ${signal}`;
  const protocol = isGrpc ? 'grpc' : encoding === 'json' ? 'http/json' : 'http/protobuf';
  const given = endpoint ?? defaultUrl(signal, protocol);
  const url = isGrpc ? grpcUrl(given, tls?.insecure === true) : httpUrl(given);
  if (!url) throw new Error(`the endpoint of ${place} is no URL`);
  const pairs = Object.entries(mergeHeadersConfig(headers, headers_list) ?? {});
  const mistake = pairs.map((pair) => whyNoHeader(...pair)).find(Boolean);
  if (mistake) throw new Error(`a header of ${place} ${mistake}`);
  const file = (name: 'ca' | 'cert' | 'key') => {
    try {
      return tls?.[`${name}_file`] ? { [name]: readFileSync(tls[`${name}_file`], 'latin1') } : {};
    } catch (error) {
      throw new Error(`tls.${name}_file of ${place} cannot be read: ${describeError(error)}`);
    }
  };
  return {
    signal,
    protocol,
    url,
    isDefault: false,
    headers: headersOf(pairs),
    isGzipped: compression === 'gzip',
    timeoutMs: Math.min(timeout === 0 ? Infinity : (timeout ?? DEFAULT_TIMEOUT_MS), LONGEST_TIMER_MS),
    tls: { ...file('ca'), ...file('cert'), ...file('key') },
  };
}
