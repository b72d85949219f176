// Entry points are the places where a library calls the app, such as routes and queue consumers. The
// descriptions of frameworks in `../models/` register them while the call-graph analysis (the "solver") runs.
import { externalCall, invoke } from './calls.js';
import { type Solver, solverState } from './solver.js';
import type { Call, CallSite, ValueSet } from './values.js';

/**
 * One route, queue consumer or the like. Its middleware and handler are each stored as a `CallSite`, which
 * represents the library's call into the app. While the solver runs, each site collects the app functions
 * that the call may reach.
 */
export interface EntryPoint {
  /**
   * Returns labels such as `GET /orders`. Called after the solver has finished, when all the paths are known.
   */
  readonly labels: () => string[];
  /** Returns the middleware that was registered separately, as with `app.use`. Called after solving. */
  readonly sharedMiddleware?: () => CallSite[];
  /** The middleware that was registered in the same call as the handler, in order. */
  readonly ownMiddleware?: readonly CallSite[];
  readonly handler: CallSite;
}

export const entryPoints = solverState((): EntryPoint[] => []);

/** Calls app functions on behalf of a library. Returns the call site, which collects the callees. */
export function invokeExternally(
  solver: Solver,
  callees: ValueSet | undefined,
  operands: Partial<Call>,
): CallSite {
  const call = externalCall(solver, operands);
  invoke(callees, call);
  return call.site;
}
