import {
  around,
  createSlot,
  type FrameworkTracing,
  followHandler,
  handlerName,
  type ProbeContext,
  type ServerCall,
  type Wrapper,
} from 'probewright/probe';
import {
  type Context,
  chosenStatus,
  type Layer,
  type Middleware,
  mountPathOf,
  type Next,
} from './library.js';

type Running = [context: Context | undefined, next: Next];
type Surroundings = Pick<ProbeContext, 'wrap' | 'guard' | 'tracer'>;

/**
 * Makes the watched counterparts of lists of middleware. The lists themselves stay as they are, since
 * apps search them for their own functions.
 */
export class Stacks {
  readonly #framework: FrameworkTracing;
  readonly #tools: Surroundings;
  readonly #standIns = new WeakMap<object, WeakMap<Middleware, Middleware>>();
  /** The paths of the mounts that a request is within. */
  readonly #prefixes = createSlot<string>();

  constructor(framework: FrameworkTracing, tools: Surroundings) {
    this.#framework = framework;
    this.#tools = tools;
  }

  /** A view and no copy, as Koa also runs what is added to the list later. */
  ofApp(list: Middleware[]): Middleware[] {
    const watched = this.#tools.guard((fn: Middleware) => this.#standIn(list, fn), { whileDisabled: true });
    return new Proxy(list, {
      get(_, key) {
        const value = Reflect.get(list, key);
        return (typeof value === 'function' && Object.hasOwn(list, key) && watched(value)) || value;
      },
    });
  }

  ofLayer(layer: Layer): Layer {
    const stack = layer.stack.map((fn) => this.#standIn(layer, fn, layer));
    return Object.assign(Object.create(Object.getPrototypeOf(layer)), layer, { stack });
  }

  ofMiddleware(fn: Middleware): Middleware {
    return this.#standIn(fn, fn);
  }

  /** Puts `path` before the routes that match within a mount, until that passes the request on. */
  underPrefix(mount: Middleware, path: string): Middleware {
    const prefixes = this.#prefixes;
    const prefix = path.replace(/\/+$/, '');
    return this.#wrapped(
      mount,
      around<unknown, Running>({
        before: (_, args) => {
          const [context, next] = args;
          if (!context?.req || typeof next !== 'function') return;
          const outer = prefixes.get(context) ?? '';
          prefixes.set(context, outer + prefix);
          const leaveAndNext = () => {
            prefixes.set(context, outer);
            return next();
          };
          const call = this.#framework.serverCall(context.req);
          args[1] = call ? enterMount(call, context, outer + prefix, leaveAndNext) : leaveAndNext;
        },
      }),
    );
  }

  #standIn(owner: object, fn: Middleware, layer?: Layer): Middleware {
    let known = this.#standIns.get(owner);
    if (!known) {
      known = new WeakMap();
      this.#standIns.set(owner, known);
    }
    let standIn = known.get(fn);
    if (!standIn) {
      standIn = this.#wrapped(fn, this.#follow(fn, layer));
      known.set(fn, standIn);
    }
    return standIn;
  }

  #follow(fn: Middleware, layer: Layer | undefined): Wrapper {
    const route = layer?.methods.length ? layer : undefined;
    const mount = layer && !route ? mountPathOf(layer) : '';
    return followHandler<Running>(this.#tools.tracer, {
      enter: (args) => {
        const [context, next] = args;
        const call = context?.req && this.#framework.serverCall(context.req);
        if (!call) return undefined;
        if (mount) args[1] = enterMount(call, context, (this.#prefixes.get(context) ?? '') + mount, next);
        const template = route && this.#enterRoute(call, context, route);
        return { call, step: this.#framework.wantsSpans ? stepName(fn, route, template) : undefined };
      },
      statusSoFar: ([context]) => context && chosenStatus(context),
    });
  }

  #enterRoute(call: ServerCall, context: Context, { path }: Layer): string {
    const template = (this.#prefixes.get(context) ?? '') + (path === '/' ? '' : String(path)) || '/';
    call.setRoute(template);
    return template;
  }

  #wrapped(fn: Middleware, wrapper: Wrapper): Middleware {
    const holder = { fn };
    this.#tools.wrap(holder, 'fn', wrapper, { whileDisabled: true });
    return holder.fn;
  }
}

/** Koa sends the response last, so a handler may answer and still call `next`. */
function enterMount(call: ServerCall, context: Context, template: string, next: Next): Next {
  const status = chosenStatus(context);
  return call.enterMount(template, next, () => chosenStatus(context) === status);
}

function stepName(fn: Middleware, route?: Layer, template?: string): string | undefined {
  if (fn.router) return undefined;
  if (fn.param) return `param ${fn.param}`;
  return route?.stack.at(-1) === fn
    ? `handler ${handlerName(fn, template)}`
    : `middleware ${handlerName(fn)}`;
}
