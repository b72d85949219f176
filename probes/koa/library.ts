// The parts of Koa and its router that the probe reads.

export interface Context {
  readonly req: { readonly socket?: { readonly errored?: unknown } };
  readonly res: { readonly statusCode: number; readonly errored?: unknown };
  readonly response: { readonly _explicitStatus?: boolean };
}

export type Next = () => unknown;

export interface Middleware {
  (context: Context, next: Next): unknown;
  /** On what `router.routes()` returns. */
  readonly router?: unknown;
  /** On a parameter callback, the name of its parameter. */
  readonly param?: string;
}

export interface Application {
  readonly middleware: Middleware[];
}

/** A route or, without methods, a router's middleware. Nesting copies it, with the prefixes in its path. */
export interface Layer {
  readonly path: string | RegExp;
  readonly methods: readonly string[];
  readonly stack: readonly Middleware[];
}

export interface Match {
  pathAndMethod: Layer[];
  readonly route: boolean;
}

// What each version of the router puts after its prefix for middleware that has no path.
const ANY_PATH = ['(.*)', '([^/]*)', '([^\\/]*)', '{/*rest}', '(?:\\/|$)', '(?:\\\\/|$)'];

/** The path of a router's middleware, with the router's prefixes. It is empty if there is none. */
export function mountPathOf({ path }: Layer): string {
  if (typeof path !== 'string') return '';
  const ending = ANY_PATH.find((each) => path.endsWith(each)) ?? '';
  return path.slice(0, path.length - ending.length).replace(/\/$/, '');
}

/** Until the app sets one, Koa keeps a 404 there. */
export function chosenStatus({ res, response }: Context): number | undefined {
  return response._explicitStatus ? res.statusCode : undefined;
}

/** Koa reports a client that hangs up like an error of the app's. A body that fails takes the socket with it too. */
export function isConnectionError({ req, res }: Context, error: unknown): boolean {
  return error === req.socket?.errored && error !== res.errored;
}
