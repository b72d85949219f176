import { defaultResource, resourceFromAttributes } from '@opentelemetry/resources';
import { ConsoleLogRecordExporter, SimpleLogRecordProcessor } from '@opentelemetry/sdk-logs';
import {
  ConsoleMetricExporter,
  type IMetricReader,
  PeriodicExportingMetricReader,
} from '@opentelemetry/sdk-metrics';
import { startNodeSdk } from '@opentelemetry/sdk-node';
import { ConsoleSpanExporter, SimpleSpanProcessor, type SpanProcessor } from '@opentelemetry/sdk-trace';
import { createOtlpLogProcessor } from '../delivery/logs.js';
import { createOtlpMetricExporter } from '../delivery/metrics.js';
import { setExemplarFilter } from '../sdk/metrics/exemplars.js';
import { PrometheusExporter } from '../sdk/stubs/exporter-prometheus.js';
import { OtlpSpanProcessor } from '../spans/processor.js';
import { withVariables } from './environment.js';
import type { Parts } from './parts.js';
import { PROPAGATOR_MAKERS } from './propagators.js';
import { chosenDetectors, defaultAttributes } from './resource.js';
import { readSettings, type Settings } from './settings.js';
import { Variables } from './variables.js';

/** The SDK would read these itself, more laxly, and complain a second time. */
const READ_ALREADY = /^OTEL_(\w+_LIMIT|SDK_DISABLED|RESOURCE_ATTRIBUTES)$/;

/** A disabled SDK still has its propagators. */
export function startFromVariables(parts: Parts): void {
  const { app, tailSampling } = parts;
  const settings = readSettings(new Variables());
  const { sampler, spanLimits, logRecordLimits, resourceAttributes } = settings;
  const spanProcessors = settings.traces.map((each): SpanProcessor => {
    if (each === 'tree') return parts.createTree();
    if (each === 'console') return new SimpleSpanProcessor({ exporter: new ConsoleSpanExporter() });
    return new OtlpSpanProcessor(each.destination, each.limits, spanLimits.attributeValueLengthLimit);
  });
  if (parts.observer) spanProcessors.push(parts.observer);
  setExemplarFilter(settings.exemplarFilter);
  const options = {
    baseResource: defaultResource().merge(resourceFromAttributes(defaultAttributes(app))),
    resourceDetectors: settings.isDisabled ? [] : chosenDetectors(app),
    resourceAttributes,
    propagators: settings.propagators.map((name) => PROPAGATOR_MAKERS[name]()),
    sampler: parts.createSampler(sampler),
    spanLimits,
    spanProcessors:
      spanProcessors.length > 0
        ? [...spanProcessors.map((each) => tailSampling.feed(each)), tailSampling]
        : [],
    metricReaders: settings.metrics.map((each) => readerFor(each, settings)),
    logRecordLimits,
    logRecordProcessors: settings.logs.map((each) =>
      each === 'console'
        ? new SimpleLogRecordProcessor({ exporter: new ConsoleLogRecordExporter() })
        : createOtlpLogProcessor(each.destination, each.limits),
    ),
  };
  const hidden = Object.keys(process.env).filter((name) => READ_ALREADY.test(name));
  withVariables(Object.fromEntries(hidden.map((name) => [name, undefined])), () => startNodeSdk(options));
}

function readerFor(
  exporter: Settings['metrics'][number],
  { metricIntervalMs, metricTimeoutMs, prometheus }: Settings,
): IMetricReader {
  if (exporter === 'prometheus') return PrometheusExporter(prometheus);
  return new PeriodicExportingMetricReader({
    exporter:
      exporter === 'console'
        ? new ConsoleMetricExporter()
        : createOtlpMetricExporter(exporter.destination, exporter.preferences),
    exportIntervalMillis: metricIntervalMs,
    exportTimeoutMillis: Math.min(metricTimeoutMs, metricIntervalMs),
  });
}
