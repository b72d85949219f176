import {
  type Context,
  type Counter,
  createNoopMeter,
  type Meter,
  type MeterProvider,
  SamplingDecision,
  trace,
  type UpDownCounter,
} from '@opentelemetry/api';
import { SDK_INFO } from '@opentelemetry/core';

const SAMPLING_RESULTS = {
  [SamplingDecision.NOT_RECORD]: 'DROP',
  [SamplingDecision.RECORD]: 'RECORD_ONLY',
  [SamplingDecision.RECORD_AND_SAMPLED]: 'RECORD_AND_SAMPLE',
};

/** The tracer's metrics about itself, which OTEL_NODE_EXPERIMENTAL_SDK_METRICS turns on. */
export class TracerMetrics {
  readonly #started: Counter;
  readonly #live: UpDownCounter;

  /** While the metrics are off, the SDK passes a provider of no-op meters. */
  static ifEnabled(provider: Pick<MeterProvider, 'getMeter'>): TracerMetrics | undefined {
    const meter = provider.getMeter('@opentelemetry/sdk-trace', SDK_INFO['telemetry.sdk.version']);
    return meter === createNoopMeter() ? undefined : new TracerMetrics(meter);
  }

  private constructor(meter: Meter) {
    const unit = '{span}';
    this.#started = meter.createCounter('otel.sdk.span.started', {
      unit,
      description: 'The number of created spans.',
    });
    this.#live = meter.createUpDownCounter('otel.sdk.span.live', {
      unit,
      description: 'The number of currently live spans.',
    });
  }

  /** Returns the function to call when the span ends, if it is recorded. */
  countStart(parentContext: Context, decision: SamplingDecision): (() => void) | undefined {
    const parent = trace.getSpanContext(parentContext);
    const origin = parent?.isRemote ? 'remote' : 'local';
    const result = { 'otel.span.sampling_result': SAMPLING_RESULTS[decision] };
    this.#started.add(1, { 'otel.span.parent.origin': parent ? origin : 'none', ...result });
    if (decision === SamplingDecision.NOT_RECORD) return undefined;
    this.#live.add(1, result);
    return () => this.#live.add(-1, result);
  }
}
