// Where libraries call the app: routes, consumers and the like.
import { once } from './agenda.js';
import { invoke, outsideCall } from './calls.js';
import type { Call, Flow, Site } from './values.js';

export interface EntryPoint {
  /** These two are asked once all is solved. */
  readonly labels: () => string[];
  readonly before?: () => Site[];
  /** What is given with the handler, in order. */
  readonly steps?: readonly Site[];
  readonly handler: Site;
}

export const entryPoints = once((): EntryPoint[] => []);

/** Has a library call these functions. The site tells afterwards whom it has reached. */
export function enterFrom(callees: Flow | undefined, parts: Partial<Call>): Site {
  const call = outsideCall(parts);
  invoke(callees, call);
  return call.site;
}
