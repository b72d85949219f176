// The parts of Koa and its router that the probe reads.

export interface Context {
  readonly req: { readonly socket?: { readonly errored?: unknown } };
  readonly res: { readonly statusCode: number; readonly errored?: unknown };
  readonly response: { readonly _explicitStatus?: boolean };
}

export type Next = () => unknown;

export interface Middleware {
  (context: Context, next: Next): unknown;
  /** Set on the middleware that `router.routes()` returns. */
  readonly router?: unknown;
  /** On a parameter callback, the name of its parameter. */
  readonly param?: string;
}

export interface Application {
  readonly middleware: Middleware[];
}

/**
 * A route, or a router's middleware if `methods` is empty. `path` includes the prefixes of enclosing routers,
 * because nesting a router copies its layers and prefixes their paths.
 */
export interface Layer {
  readonly path: string | RegExp;
  readonly methods: readonly string[];
  readonly stack: readonly Middleware[];
}

export interface Match {
  pathAndMethod: Layer[];
  readonly route: boolean;
}

// The patterns that the router appends to its prefix for middleware without a path. They differ by version.
const CATCH_ALL_SUFFIXES = ['(.*)', '([^/]*)', '([^\\/]*)', '{/*rest}', '(?:\\/|$)', '(?:\\\\/|$)'];

/** Returns the path of a router's middleware, including the router's prefixes, or '' if it has none. */
export function getMountPath({ path }: Layer): string {
  if (typeof path !== 'string') return '';
  const ending = CATCH_ALL_SUFFIXES.find((suffix) => path.endsWith(suffix)) ?? '';
  return path.slice(0, path.length - ending.length).replace(/\/$/, '');
}

/**
 * Returns the status that the app has set, if any. Until then, `res.statusCode` holds Koa's default of 404.
 */
export function getExplicitStatus({ res, response }: Context): number | undefined {
  return response._explicitStatus ? res.statusCode : undefined;
}

/**
 * Whether `error` only means that the client disconnected, which Koa reports like an app error. In that case
 * it is the socket's error. An error from the response body's stream ends up on the socket too, but is also
 * in `res.errored`.
 */
export function isConnectionError({ req, res }: Context, error: unknown): boolean {
  return error === req.socket?.errored && error !== res.errored;
}
