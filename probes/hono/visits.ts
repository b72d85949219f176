import { createSlot, type FrameworkTracing, type ServerCall } from 'probewright/probe';
import { type Context, nodeRequestOf } from './library.js';

/** One request's way through one app. */
export interface Visit {
  readonly call: ServerCall;
  readonly path: string;
  /** The template of the path that the app is mounted on. */
  readonly prefix: string;
  /** The full template of the middleware or route that was entered last. */
  template: string;
  isInRoute: boolean;
}

/** An app may hand a request to another app, or to itself, and each time there is a new context. */
export class Visits {
  readonly #framework: FrameworkTracing;
  readonly #byContext = createSlot<Visit | null>();
  readonly #latest = createSlot<Visit>();

  constructor(framework: FrameworkTracing) {
    this.#framework = framework;
  }

  /** Nothing for a request that is not traced, or that the app has made up for itself. */
  enter(context: Context, path: string, isRoute: boolean): Visit | undefined {
    let visit = this.#byContext.get(context);
    if (visit === undefined) {
      visit = this.#start(context);
      this.#byContext.set(context, visit);
    }
    if (!visit) return undefined;
    this.#latest.set(visit.call, visit);
    visit.template = visit.prefix + (path === '/' ? '' : path) || '/';
    visit.isInRoute = isRoute;
    if (isRoute) visit.call.setRoute(visit.template);
    return visit;
  }

  #start(context: Context): Visit | null {
    const request = nodeRequestOf(context);
    const call = request && this.#framework.serverCall(request);
    if (!call) return null;
    const { path } = context.req;
    const outer = this.#latest.get(call);
    const prefix = outer ? prefixWithin(outer, path) : '';
    return prefix === undefined ? null : { call, path, prefix, template: '', isInRoute: false };
  }
}

/** Undefined if a handler is only fetching another path for its own answer. */
function prefixWithin(outer: Visit, path: string): string | undefined {
  if (path === outer.path) return outer.prefix;
  if (outer.template.endsWith('/*')) {
    const mount = outer.template.slice(0, -2);
    // The pattern of a parameter may have slashes in it.
    const depth = mount
      .slice(outer.prefix.length)
      .replace(/\{.*?\}/g, '')
      .split('/').length;
    if (path === `/${outer.path.split('/').slice(depth).join('/')}`) return mount;
  }
  return outer.isInRoute ? undefined : '';
}
