// The parts of h3 that the probe reads, in both major versions.

interface NodeObjects {
  readonly req?: object;
}

export interface Event {
  // The properties of an event in version 2.
  readonly runtime?: { readonly node?: NodeObjects };
  readonly url?: { readonly pathname: string };
  readonly context?: { readonly matchedRoute?: { readonly route?: string } };
  // The properties of an event in version 1. `path` includes the query string.
  readonly node?: NodeObjects;
  readonly path: string;
}

/** h3 passes `next` only in version 2, and only to middleware. */
export type HandlerArguments = [event: Event, next?: () => unknown];
export type Handler = (...args: HandlerArguments) => unknown;

/** A route, or in version 1 an entry of `app.stack`, which lists the handlers added with `app.use`. */
export interface Layer {
  readonly route: string;
  readonly handler: Handler;
}

export function getNodeRequest(event: Event | undefined): object | undefined {
  return (event?.runtime?.node ?? event?.node)?.req;
}

/** Returns the request's current path, without the mount prefixes that h3 has stripped so far. */
export function getPath(event: Event): string {
  return event.url?.pathname ?? (event.path.split('?', 1)[0] as string);
}

/** Whether a handler's return value makes h3 continue with the next handler. */
export function passesOn(returned: unknown): boolean {
  return returned === undefined || returned === Symbol.for('h3.notFound');
}
