// Captures V8's call sites. Capturing needs `Error.prepareStackTrace` and `Error.stackTraceLimit`, which
// belong to the app, may be frozen, and are slow to swap. A separate `vm` context has an `Error` of its own,
// whose stacks also include the frames of the main context.
//
// The blocked-loop detector calls this code inside an interrupt, so it must not use regular expressions.
import { runInNewContext } from 'node:vm';
import type { AnyFunction } from '../../base/any-function.js';

// While V8 is formatting another stack, it does not call `prepareStackTrace`, and `stack` is a string.
const SOURCE = `'use strict';
Error.prepareStackTrace = (_, sites) => sites;
((OwnError, { captureStackTrace }) => (limit, callee) => {
  OwnError.stackTraceLimit = limit;
  const holder = {};
  captureStackTrace(holder, callee);
  const { stack } = holder;
  return typeof stack === 'object' ? stack : [];
})(Error, Error)`;

/** Types of `this` that say nothing about where a function is defined. Node's timers pass the last two. */
const UNINFORMATIVE_TYPES = ['Object', 'Function', 'Module', 'Timeout', 'Immediate'];

/** Returns at most `limit` call sites, innermost first, starting with the caller of `callee`. */
export type CaptureCallSites = (limit: number, callee: AnyFunction) => NodeJS.CallSite[];

/** Each capturer has its own `vm` context, so an interrupt cannot change the limit of another capturer. */
export function createCallSiteCapturer(): CaptureCallSites {
  return runInNewContext(SOURCE, undefined, {
    contextName: 'probewright',
    filename: 'probewright/call-sites',
  });
}

/** Returns a name such as `Orders.load`, or an empty string for an anonymous function. */
export function getQualifiedName(site: NodeJS.CallSite): string {
  const name = site.getFunctionName() ?? '';
  const type = name && !site.isToplevel() && !site.isConstructor() ? site.getTypeName() : null;
  return type && !UNINFORMATIVE_TYPES.includes(type) && !name.includes('.') ? `${type}.${name}` : name;
}
