import { context } from '@opentelemetry/api';
import type { Tools } from '../../define.js';
import { ServerCall } from './server.js';
import type { HttpTracing } from './tracing.js';

interface FrameworkContext extends Pick<Tools, 'guard'> {
  readonly options: { readonly enabled: boolean; readonly 'middleware-spans'?: boolean };
  readonly required: { readonly http: HttpTracing };
}

/**
 * Tells a web framework's probe which requests to follow. A request that is in flight when the probe is disabled is followed
 * to its end, so it still gets its route and its error. For that, install the per-request hooks with `{ whileDisabled: true }`.
 */
export class FrameworkTracing {
  readonly #http: HttpTracing;
  readonly #options: FrameworkContext['options'];
  readonly #isEnabled: () => boolean | undefined;
  /** The start time of the newest request that the probe has seen while enabled. */
  #newestStart = 0;

  /** Takes the context of a probe that has `requires: ['http']`. */
  constructor({ guard, options, required }: FrameworkContext) {
    this.#http = required.http;
    this.#options = options;
    this.#isEnabled = guard(() => true);
  }

  /** Whether to start a span for a middleware or handler now. */
  get wantsSpans(): boolean {
    return this.#options['middleware-spans'] === true && this.#isEnabled() === true;
  }

  /** The call behind Node's request object, unless the request is untraced or arrived after the probe was disabled. */
  serverCall(request: object): ServerCall | undefined {
    const call = this.#http.serverCall(request);
    if (!call || call.startTime <= this.#newestStart) return call;
    if (!this.#isEnabled()) return undefined;
    this.#newestStart = call.startTime;
    return call;
  }

  /** For a hook that is not given the request: whether the probe is enabled, or still follows the active request. */
  followsActiveRequest(): boolean {
    if (this.#isEnabled()) return true;
    const call = ServerCall.within(context.active());
    return call !== undefined && call.startTime <= this.#newestStart;
  }
}
