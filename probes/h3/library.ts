// The parts of h3 that the probe reads, in both major versions.

interface NodeSide {
  readonly req?: object;
}

export interface Event {
  /** Of version 2. */
  readonly runtime?: { readonly node?: NodeSide };
  readonly url?: { readonly pathname: string };
  readonly context?: { readonly matchedRoute?: { readonly route?: string } };
  /** Of version 1. The path has the query in it. */
  readonly node?: NodeSide;
  readonly path: string;
}

/** Only middleware of version 2 gets `next`. Any handler passes the request on by returning nothing. */
export type HandlerArguments = [event: Event, next?: () => unknown];
export type Handler = (...args: HandlerArguments) => unknown;

/** A route, or in version 1 an entry of an app's stack. */
export interface Layer {
  readonly route: string;
  readonly handler: Handler;
}

export function nodeRequestOf(event: Event | undefined): object | undefined {
  return (event?.runtime?.node ?? event?.node)?.req;
}

/** Without the bases that h3 has taken off so far. */
export function pathOf(event: Event): string {
  return event.url?.pathname ?? (event.path.split('?', 1)[0] as string);
}

export function passesOn(returned: unknown): boolean {
  return returned === undefined || returned === Symbol.for('h3.notFound');
}
