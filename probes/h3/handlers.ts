import type { Tracer } from '@opentelemetry/api';
import {
  createSlot,
  type FrameworkTracing,
  followHandler,
  handlerName,
  type ServerCall,
  type Wrapper,
} from 'probewright/probe';
import { Bases } from './bases.js';
import {
  type Event,
  getNodeRequest,
  getPath,
  type Handler,
  type HandlerArguments,
  passesOn,
} from './library.js';

/**
 * A request's position among nested apps and routers. Each app or router is mounted on a "base" path, such as
 * `/api`. `prefix` joins the bases that the request has entered, as in `/api/v1`. `call` manages the
 * request's server span.
 */
interface RequestPosition {
  readonly call: ServerCall;
  readonly prefix: string;
}

const join = (prefix: string, route: string): string => prefix + route.replace(/\/$/, '') || '/';

/** h3 treats a returned error like a thrown one. */
const asError = (returned: unknown): unknown => (returned instanceof Error ? returned : undefined);

/** The wrappers for apps, middleware and routes. */
export class Handlers {
  readonly bases = new Bases();
  /** Wraps an app's top-level handler, through which every uncaught error passes. */
  readonly appWrapper: Wrapper;
  readonly #tracer: Tracer;
  readonly #framework: FrameworkTracing;
  /** The path that each request had when it first reached h3, keyed by `ServerCall`. */
  readonly #originalPaths = createSlot<string>();
  /**
   * Maps the h3 event of an incoming request to the request's `ServerCall`. A handler can also create an
   * internal event to fetch another path, and `#findPosition` does not store such an event here.
   */
  readonly #calls = createSlot<ServerCall>();

  constructor(tracer: Tracer, framework: FrameworkTracing) {
    this.#tracer = tracer;
    this.#framework = framework;
    this.appWrapper = followHandler<HandlerArguments>(tracer, {
      enter: ([event]) => {
        const position = this.#findPosition(event);
        return position && { call: position.call, step: undefined, onReturn: asError };
      },
    });
  }

  /** Sets the request's route to `route`, prefixed with the bases that the request has entered. */
  setRoute(event: Event, route: string): void {
    const position = this.#findPosition(event);
    position?.call.setRoute(join(position.prefix, route));
  }

  /**
   * Creates the wrapper for a route's handler. If `route` is given, the wrapper sets it as the request's
   * route. Otherwise the caller must call `setRoute` for each request.
   */
  createRouteWrapper(handler: Handler, route?: string): Wrapper {
    return followHandler<HandlerArguments>(this.#tracer, {
      enter: ([event]) => {
        const position = this.#findPosition(event);
        if (!position) return undefined;
        if (route !== undefined) position.call.setRoute(join(position.prefix, route));
        const step = this.#getStepName('handler', handler, route ?? event.context?.matchedRoute?.route);
        return { call: position.call, step, onReturn: asError };
      },
    });
  }

  /**
   * Creates the wrapper for a middleware that is mounted on the path `route`. Omit `route` for h3 version 1,
   * where the mount path is already part of the `prefix` that `#findPosition` returns.
   */
  createMiddlewareWrapper(handler: Handler, route = '/'): Wrapper {
    return followHandler<HandlerArguments>(this.#tracer, {
      enter: (args) => {
        const position = this.#findPosition(args[0]);
        if (!position) return undefined;
        const { call, prefix } = position;
        const step = this.#getStepName('middleware', handler);
        const mount = join(prefix, route);
        if (mount === '/') return { call, step, onReturn: asError };

        // `enterMount` makes `mount` the span's route. If the middleware passes the request on, `leave`
        // undoes that change. `leave` is called twice if the middleware calls `next` and then returns
        // nothing. The second call must do nothing, or it could erase a route that a later middleware has
        // set.
        let leaveMount: (() => void) | undefined = call.enterMount(mount, () => {});
        const leave = () => {
          leaveMount?.();
          leaveMount = undefined;
        };
        const [, next] = args;
        const leaveAndNext = () => {
          leave();
          return next?.();
        };
        if (typeof next === 'function') args[1] = leaveAndNext;
        const onReturn = (returned: unknown) => (passesOn(returned) ? leave() : asError(returned));
        return { call, step, onReturn };
      },
    });
  }

  #getStepName(kind: string, handler: Handler, fallback?: string): string | undefined {
    return this.#framework.wantsSpans ? `${kind} ${handlerName(handler, fallback)}` : undefined;
  }

  /**
   * Returns the position of the event's request. Returns `undefined` if the request is not traced, or if the
   * event is an internal one that a handler created to fetch another path.
   */
  #findPosition(event: Event): RequestPosition | undefined {
    const request = getNodeRequest(event);
    const call = request && this.#framework.serverCall(request);
    if (!call) return undefined;
    const path = getPath(event);
    const originalPath = this.#originalPaths.get(call);
    if (originalPath === undefined) this.#originalPaths.set(call, path);
    const prefix = this.bases.findStrippedPrefix(originalPath ?? path, path);
    if (this.#calls.get(event) !== call) {
      if (prefix === undefined) return undefined;
      this.#calls.set(event, call);
    }
    return { call, prefix: prefix ?? '' };
  }
}
