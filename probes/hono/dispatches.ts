import { createSlot, type FrameworkTracing, type ServerCall } from 'probewright/probe';
import { type Context, getNodeRequest } from './library.js';

/** A dispatch is one pass of a request through one Hono app. */
export interface Dispatch {
  readonly call: ServerCall;
  readonly path: string;
  /** The route template that the app is mounted on, such as `/api/:version`, or `''` if there is none. */
  readonly prefix: string;
  /** The route template, including `prefix`, of the middleware or route that was entered last. */
  template: string;
  isInRoute: boolean;
}

/**
 * Tracks requests across Hono apps. An app may dispatch a request to another app or to itself, and each
 * dispatch has a new Hono `Context`.
 */
export class Dispatches {
  readonly #framework: FrameworkTracing;
  /** `null` marks a context that is not traced. */
  readonly #byContext = createSlot<Dispatch | null>();
  /** The most recently entered dispatch of each request, keyed by `ServerCall`. */
  readonly #latest = createSlot<Dispatch>();

  constructor(framework: FrameworkTracing) {
    this.#framework = framework;
  }

  /**
   * Records that a request enters the middleware or route at `path`. Returns `undefined` if the request is
   * not traced. Also returns `undefined` if a route handler started this dispatch to fetch data from an
   * unrelated path, because such a dispatch must not change the request's route.
   */
  enter(context: Context, path: string, isRoute: boolean): Dispatch | undefined {
    let dispatch = this.#byContext.get(context);
    if (dispatch === undefined) {
      dispatch = this.#start(context);
      this.#byContext.set(context, dispatch);
    }
    if (!dispatch) return undefined;
    this.#latest.set(dispatch.call, dispatch);
    dispatch.template = dispatch.prefix + (path === '/' ? '' : path) || '/';
    dispatch.isInRoute = isRoute;
    if (isRoute) dispatch.call.setRoute(dispatch.template);
    return dispatch;
  }

  #start(context: Context): Dispatch | null {
    const request = getNodeRequest(context);
    const call = request && this.#framework.serverCall(request);
    if (!call) return null;
    const { path } = context.req;
    const outer = this.#latest.get(call);
    const prefix = outer ? findMountPrefix(outer, path) : '';
    return prefix === undefined ? null : { call, path, prefix, template: '', isInRoute: false };
  }
}

/**
 * Returns the route prefix for a dispatch of `path` that starts inside the `outer` dispatch. For example, the
 * prefix is `/api` if the route `/api/*` forwards `/api/users` to another app as `/users`.
 *
 * If `path` is unrelated to the outer path, the result depends on what dispatched it. A middleware is assumed
 * to have rewritten the URL, so the prefix is `''`. A route handler is assumed to be fetching data for its
 * own response, so the result is `undefined`.
 */
function findMountPrefix(outer: Dispatch, path: string): string | undefined {
  if (path === outer.path) return outer.prefix;
  if (outer.template.endsWith('/*')) {
    const mount = outer.template.slice(0, -2);
    // Drop parameter patterns such as `{.+/.+}` before counting segments, since they may contain slashes.
    const depth = mount
      .slice(outer.prefix.length)
      .replace(/\{.*?\}/g, '')
      .split('/').length;
    if (path === `/${outer.path.split('/').slice(depth).join('/')}`) return mount;
  }
  return outer.isInRoute ? undefined : '';
}
