// The parts of Hono and @hono/node-server that the probe reads.

export interface Context {
  readonly env?: { readonly incoming?: object } | null;
  readonly req: { readonly path: string; readonly raw: object };
  readonly error?: Error;
}

export type Handler = (context: Context, next: () => Promise<void>) => unknown;

/** Hono stores middleware as a route too, with the method `ALL`. `path` includes all base paths. */
export interface Route {
  readonly method: string;
  readonly path: string;
  readonly handler: Handler;
}

/** The value that an app registers with its router, and that the router returns for a matching request. */
export type Entry = [handler: Handler, route: Route];

/**
 * Whether a value passed to a router's `add` came from a Hono app. Hono's routers can also be used without an
 * app, and may then be given any value.
 */
export function isEntry(value: unknown): value is Entry {
  return Array.isArray(value) && typeof value[0] === 'function' && value[0] === value[1]?.handler;
}

/**
 * If a sub-app has its own error handler, Hono wraps each of the sub-app's handlers. The wrapper keeps the
 * original handler in a property whose key matches this pattern. That key is a string or a symbol, depending
 * on Hono's version.
 */
const COMPOSED_HANDLER_KEY = /__COMPOSED_HANDLER|composedHandler/;

/** Returns the app's own function, without any wrappers that Hono has put around it. */
export function unwrapHandler(handler: Handler): Handler {
  const key = Reflect.ownKeys(handler).find((ownKey) => COMPOSED_HANDLER_KEY.test(String(ownKey)));
  return key ? unwrapHandler(Reflect.get(handler, key)) : handler;
}

/**
 * Returns Node's request object, which @hono/node-server passes as `env.incoming`. An app that calls
 * `app.fetch` itself may pass an `env` without it. In that case, Node's request is read from the Fetch
 * `Request`, where @hono/node-server also stores it under a private symbol.
 */
export function getNodeRequest({ env, req }: Context): object | undefined {
  if (env?.incoming) return env.incoming;
  const key = Object.getOwnPropertySymbols(req.raw).find(({ description }) => description === 'incomingKey');
  return key && Reflect.get(req.raw, key);
}

/**
 * Returns the thrown value that Hono caught, if any. If that value is not an `Error`, Hono 5 creates an
 * `Error` with the value as its `cause`, and this function returns the `cause`.
 */
export function getCaughtError({ error }: Context): unknown {
  if (!error || !('cause' in error) || error.cause instanceof Error) return error;
  const wrapperMessage = typeof error.cause === 'string' ? error.cause : '';
  return error.message === wrapperMessage ? error.cause : error;
}
