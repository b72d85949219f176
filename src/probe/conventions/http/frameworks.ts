import { context } from '@opentelemetry/api';
import type { Tools } from '../../define.js';
import { ServerCall } from './server.js';
import type { HttpTracing } from './tracing.js';

interface FrameworkContext extends Pick<Tools, 'guard'> {
  readonly options: { readonly enabled: boolean; readonly 'middleware-spans'?: boolean };
  readonly required: { readonly http: HttpTracing };
}

/**
 * Gives a web framework's probe access to the server span of each request, to set its route and record
 * errors.
 *
 * If the probe is disabled while a request is in flight, `serverCall` keeps working for that request, so its
 * route and error can still be recorded. Wrap the methods that record them with `{ whileDisabled: true }`, so
 * that the wrappers keep running too.
 *
 * @example
 * defineProbe({
 *   id: 'tiny-router',
 *   targets: [{ package: 'tiny-router' }],
 *   requires: ['http'],
 *   load: (context) => new FrameworkTracing(context),
 *   attach({ exports, wrap }, { state: framework }) {
 *     const setRoute = around({
 *       before: (route, args) => framework.serverCall(args[0])?.setRoute(route.path),
 *     });
 *     wrap(exports.Route.prototype, 'handle', setRoute, { whileDisabled: true });
 *   },
 * });
 */
export class FrameworkTracing {
  readonly #http: HttpTracing;
  readonly #options: FrameworkContext['options'];
  readonly #isEnabled: () => boolean | undefined;
  /**
   * The start time of the newest request that the probe has seen while enabled. Once the probe is disabled,
   * `serverCall` finds only the requests that started at or before this time.
   */
  #newestStart = 0;

  /** Takes the argument of the probe's `load` function. The probe must declare `requires: ['http']`. */
  constructor({ guard, options, required }: FrameworkContext) {
    this.#http = required.http;
    this.#options = options;
    this.#isEnabled = guard(() => true);
  }

  /**
   * Whether to create spans for middleware and handlers: the probe is enabled and `middleware-spans` is set.
   */
  get wantsSpans(): boolean {
    return this.#options['middleware-spans'] === true && this.#isEnabled() === true;
  }

  /**
   * Returns the `ServerCall`, the object that manages the server span, for Node's request object. Returns
   * `undefined` if the request is not traced, or arrived after the probe was disabled.
   */
  serverCall(request: object): ServerCall | undefined {
    const call = this.#http.serverCall(request);
    if (!call || call.startTime <= this.#newestStart) return call;
    if (!this.#isEnabled()) return undefined;
    this.#newestStart = call.startTime;
    return call;
  }

  /**
   * Returns whether the probe should handle the request in the active context: either the probe is enabled,
   * or that request arrived before the probe was disabled. Use it in hooks that do not receive the request
   * object, and so cannot call `serverCall`.
   */
  followsActiveRequest(): boolean {
    if (this.#isEnabled()) return true;
    const call = ServerCall.within(context.active());
    return call !== undefined && call.startTime <= this.#newestStart;
  }
}
