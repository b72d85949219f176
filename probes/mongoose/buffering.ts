// Mongoose queues ("buffers") calls that are made before the connection opens, and replays them in the
// context of the code that opens the connection. This module restores the context of each original caller.
//
// Up to Mongoose 9.0, a queue entry is a method name and an array of arguments, which ends with a callback.
// The probe cannot replace that array with a copy whose callback is bound to the caller's context, because
// Mongoose finds a timed-out entry by the array's identity. So the probe saves the context, and restores it
// in a wrapper of the replayed method. Later versions of Mongoose await a promise instead, which preserves
// the context without help.
import { type Context, context } from '@opentelemetry/api';
import { around, type Wrap } from 'probewright/probe';

/** The context of each buffered call, keyed by the callback that Mongoose appends to the call's arguments. */
const callers = new WeakMap<object, Context>();

const replayInCaller = around({
  before(_collection, args) {
    const callback = args.at(-1);
    const caller = callers.get(callback);
    if (caller) callers.delete(callback);
    return caller;
  },
});

/** Makes the buffered calls of Mongoose's collections run in the context of their callers. */
export function restoreBufferedContexts(wrap: Wrap, collectionPrototype: object): void {
  const rememberCaller = around<object, [method: unknown, args?: unknown[]]>({
    before(collection, [method, args]) {
      const callback = args?.at(-1);
      if (typeof method !== 'string' || typeof callback !== 'function') return;
      callers.set(callback, context.active());
      // Methods such as `insertOne` are defined on a subclass of `Collection`, so wrap each one here, when a
      // call to it is first buffered.
      wrap(Object.getPrototypeOf(collection), method, replayInCaller);
    },
  });
  wrap(collectionPrototype, 'addQueue', rememberCaller);
}
