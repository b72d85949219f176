import type { Sampler, SpanProcessor } from '@opentelemetry/sdk-trace';
import type { App } from '../../config/app.js';
import type { NamedSampler } from '../spans/sampling.js';
import type { TailSamplingProcessor } from '../spans/tail-sampling.js';

/**
 * What `start.ts` supplies to both ways of starting the SDK: from environment variables, and from
 * OTEL_CONFIG_FILE.
 */
export interface AgentComponents {
  readonly app: App;
  /**
   * The span processor that exports an unsampled trace after all if the trace fails or is slow. It must be
   * the last processor. Every other processor must be passed to `tailSampling.addProcessor` in order to
   * receive the spans of such a trace.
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
