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

/** The tracer's self-observability metrics, which OTEL_NODE_EXPERIMENTAL_SDK_METRICS enables. */
export class TracerMetrics {
  readonly #started: Counter;
  readonly #live: UpDownCounter;

  /**
   * Returns `undefined` if the metrics are disabled, which the SDK signals by passing a no-op meter provider.
   */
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

  /** Counts a started span. For a recorded span, returns a function to call when it ends. */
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
