import type { Sampler, SpanProcessor } from '@opentelemetry/sdk-trace';
import type { App } from '../../config/app.js';
import type { NamedSampler } from '../spans/sampling.js';
import type { TailSamplingProcessor } from '../spans/tail-sampling.js';

/** What the agent gives the SDK, whether the variables or a file say the rest. */
export interface Parts {
  readonly app: App;
  /** To follow any other span processors, and to feed them. */
  readonly tailSampling: TailSamplingProcessor;
  readonly observer: SpanProcessor | undefined;
  createSampler(named?: NamedSampler): Sampler;
  createTree(): SpanProcessor;
}
