// The parts of Fastify that the probe reads, with accessors for internals that Fastify keeps under private
// symbols.

export interface Instance {
  readonly version?: string;
}

export interface Request {
  readonly raw: object;
}

export interface Reply {
  readonly raw: { readonly statusCode: number };
}

export type Callback = (...args: unknown[]) => unknown;

export const HOOKS = [
  'onRequest',
  'preParsing',
  'preValidation',
  'preHandler',
  'preSerialization',
  'onSend',
  'onError',
] as const;

export type HookName = (typeof HOOKS)[number];

/**
 * Error handlers form a prototype chain: if a handler's `func` fails, Fastify calls the `func` of its
 * prototype. The last in the chain is Fastify's default error handler.
 */
export interface ErrorHandler {
  readonly func: Callback;
}

/** Fastify's internal context for a route, or for a not-found handler, which has no `url`. */
export interface Route extends Readonly<Record<HookName, Callback[] | null>> {
  readonly config?: { readonly url?: string };
  readonly handler: Callback;
  readonly errorHandler: ErrorHandler;
}

/**
 * Returns a function that finds the route of a request. Each copy of Fastify needs its own finder, because
 * the route is stored under a symbol that differs between copies.
 */
export function createRouteFinder(): (request: Request) => Route {
  let key: PropertyKey | undefined;
  return (request) => {
    // The first releases of Fastify 4 use a plain `context` property instead of a symbol.
    key ??= findSymbol(request, 'fastify.context') ?? 'context';
    return Reflect.get(request, key);
  };
}

/** Returns the instance's internal list of `onRequest` hooks, which its plugins and routes inherit. */
export function getOnRequestHooks(fastify: Instance): unknown[] {
  return Reflect.get(fastify, findSymbol(fastify, 'fastify.hooks') as symbol).onRequest;
}

/** Returns the not-found route that `reply.callNotFound()` runs for `route`. */
export function findNotFoundRoute(route: Route): Route | undefined {
  const key = findSymbol(route, 'fastify.404ContextKey');
  const notFound: Route | null | undefined = key && Reflect.get(route, key);
  if (!notFound) return undefined;
  return Object.hasOwn(notFound, 'handler') ? notFound : Object.getPrototypeOf(notFound);
}

function findSymbol(holder: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(holder).find((symbol) => symbol.description === description);
}
