import type { Sampler, SpanProcessor } from '@opentelemetry/sdk-trace';
import type { App } from '../../config/app.js';
import type { Keeper } from '../spans/keeper.js';
import type { NamedSampler } from '../spans/sampling.js';

/** What the agent gives the SDK, whether the variables or a file say the rest. */
export interface Parts {
  readonly app: App;
  /** To follow any other span processors, and to feed them. */
  readonly keeper: Keeper;
  readonly observer: SpanProcessor | undefined;
  createSampler(named?: NamedSampler): Sampler;
  createTree(): SpanProcessor;
}
