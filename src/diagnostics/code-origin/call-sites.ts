// Captures V8's call sites. That takes `Error.prepareStackTrace` and `Error.stackTraceLimit`, which belong to
// the app, may be frozen, and are slow to swap. A separate `vm` context has an `Error` of its own, whose
// stacks also include the frames of the main context.
import { runInNewContext } from 'node:vm';
import type { AnyFunction } from '../../base/any-function.js';

const SOURCE = `'use strict';
Error.prepareStackTrace = (_, sites) => sites;
const { captureStackTrace } = Error;
((OwnError) => (limit, below) => {
  OwnError.stackTraceLimit = limit;
  const holder = {};
  captureStackTrace(holder, below);
  return holder.stack;
})(Error)`;

let capture: ((limit: number, below: AnyFunction) => unknown) | undefined;

/** Returns at most `limit` call sites, innermost first, starting with the caller of `below`. */
export function captureCallSites(limit: number, below: AnyFunction): NodeJS.CallSite[] {
  capture ??= runInNewContext(SOURCE, undefined, { filename: 'probewright/call-sites' });
  const sites = capture?.(limit, below);
  // While V8 is formatting another stack, it does not call `prepareStackTrace`, and returns text.
  return Array.isArray(sites) ? sites : [];
}
