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
  type Handler,
  type HandlerArguments,
  nodeRequestOf,
  passesOn,
  pathOf,
} from './library.js';

/** Where a request is: `prefix` has the bases of the apps and routers that it has entered. */
interface Place {
  readonly call: ServerCall;
  readonly prefix: string;
}

const join = (prefix: string, route: string): string => prefix + route.replace(/\/$/, '') || '/';

/** h3 answers an error that is returned as it does one that is thrown. */
const errorIn = (returned: unknown): unknown => (returned instanceof Error ? returned : undefined);

/** The wrappers for apps, middleware and routes. */
export class Handlers {
  readonly bases = new Bases();
  /** For an app's own handler, which every error passes that nothing has caught. */
  readonly app: Wrapper;
  readonly #tracer: Tracer;
  readonly #framework: FrameworkTracing;
  /** The path with which a request first came to h3. */
  readonly #paths = createSlot<string>();
  /** The call of each event that has stood for a request. */
  readonly #calls = createSlot<ServerCall>();

  constructor(tracer: Tracer, framework: FrameworkTracing) {
    this.#tracer = tracer;
    this.#framework = framework;
    this.app = followHandler<HandlerArguments>(tracer, {
      enter: ([event]) => {
        const place = this.#placeOf(event);
        return place && { call: place.call, step: undefined, onReturn: errorIn };
      },
    });
  }

  /** Names the request after a route of the router that it is in. */
  matched(event: Event, route: string): void {
    const place = this.#placeOf(event);
    place?.call.setRoute(join(place.prefix, route));
  }

  /** For a route's handler. `route` is left out where the match has been seen already. */
  route(handler: Handler, route?: string): Wrapper {
    return followHandler<HandlerArguments>(this.#tracer, {
      enter: ([event]) => {
        const place = this.#placeOf(event);
        if (!place) return undefined;
        if (route !== undefined) place.call.setRoute(join(place.prefix, route));
        const step = this.#step('handler', handler, route ?? event.context?.matchedRoute?.route);
        return { call: place.call, step, onReturn: errorIn };
      },
    });
  }

  /** `route` is the middleware's path, unless h3 takes that off as a base. */
  middleware(handler: Handler, route = '/'): Wrapper {
    return followHandler<HandlerArguments>(this.#tracer, {
      enter: (args) => {
        const place = this.#placeOf(args[0]);
        if (!place) return undefined;
        const { call, prefix } = place;
        const step = this.#step('middleware', handler);
        const mount = join(prefix, route);
        if (mount === '/') return { call, step, onReturn: errorIn };

        // It may both call `next` and return nothing, and by then another mount may have answered.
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
        const onReturn = (returned: unknown) => (passesOn(returned) ? leave() : errorIn(returned));
        return { call, step, onReturn };
      },
    });
  }

  #step(kind: string, handler: Handler, fallback?: string): string | undefined {
    return this.#framework.wantsSpans ? `${kind} ${handlerName(handler, fallback)}` : undefined;
  }

  /** Nothing for a request that is not traced, or that a handler has made up to fetch another path. */
  #placeOf(event: Event): Place | undefined {
    const request = nodeRequestOf(event);
    const call = request && this.#framework.serverCall(request);
    if (!call) return undefined;
    const path = pathOf(event);
    const whole = this.#paths.get(call);
    if (whole === undefined) this.#paths.set(call, path);
    const prefix = this.bases.between(whole ?? path, path);
    if (this.#calls.get(event) !== call) {
      if (prefix === undefined) return undefined;
      this.#calls.set(event, call);
    }
    return { call, prefix: prefix ?? '' };
  }
}
