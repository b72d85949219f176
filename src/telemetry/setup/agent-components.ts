import type { Sampler, SpanProcessor } from '@opentelemetry/sdk-trace';
import type { App } from '../../config/app.js';
import type { NamedSampler } from '../spans/sampling.js';
import type { TailSamplingProcessor } from '../spans/tail-sampling.js';

/**
 * The agent's own parts of the OpenTelemetry SDK. They are passed to the code that starts the SDK, whether
 * the SDK is configured by environment variables or by the file that OTEL_CONFIG_FILE names.
 */
export interface AgentComponents {
  readonly app: App;
  /**
   * The span processor that keeps an unsampled trace if the trace fails or is slow. It must be the last span
   * processor. Another processor receives the spans of a kept trace only if it has been passed to
   * `tailSampling.addProcessor`.
   */
  readonly tailSampling: TailSamplingProcessor;
  /**
   * A span processor that must see every span, regardless of sampling. The `probewright suggest` command
   * passes one to time the app's spans.
   */
  readonly observer: SpanProcessor | undefined;
  /** Creates the agent's sampler. `named` is the sampler that OTEL_TRACES_SAMPLER selects, if any. */
  createSampler(named?: NamedSampler): Sampler;
  /** Creates the processor of the `tree` exporter, which prints traces to the terminal. */
  createTree(): SpanProcessor;
}
