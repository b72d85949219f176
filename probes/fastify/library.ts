// The parts of Fastify that the probe reads, and the ways to those that are not public.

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

/** Each inherits from the one that takes over if it fails. The last is Fastify's own. */
export interface ErrorHandler {
  readonly func: Callback;
}

/** What Fastify has put together for a route, or for a not-found handler, which has no `url`. */
export interface Route extends Readonly<Record<HookName, Callback[] | null>> {
  readonly config?: { readonly url?: string };
  readonly handler: Callback;
  readonly errorHandler: ErrorHandler;
}

/** Returns a function that finds the route of a request. Each copy of Fastify has its own symbols. */
export function routeFinder(): (request: Request) => Route {
  let key: PropertyKey | undefined;
  return (request) => {
    // The first releases of Fastify 4 have a plain property.
    key ??= symbolOn(request, 'fastify.context') ?? 'context';
    return Reflect.get(request, key);
  };
}

/** The `onRequest` hooks of an instance, from which its plugins and routes take theirs. */
export function requestHooksOf(fastify: Instance): unknown[] {
  return Reflect.get(fastify, symbolOn(fastify, 'fastify.hooks') as symbol).onRequest;
}

/** Where `reply.callNotFound()` leads. */
export function notFoundRouteOf(route: Route): Route | undefined {
  const key = symbolOn(route, 'fastify.404ContextKey');
  const notFound: Route | null | undefined = key && Reflect.get(route, key);
  if (!notFound) return undefined;
  return Object.hasOwn(notFound, 'handler') ? notFound : Object.getPrototypeOf(notFound);
}

function symbolOn(holder: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(holder).find((symbol) => symbol.description === description);
}
