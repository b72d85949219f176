// A worker or child process inherits its parent's trace context as its default context. Events that later
// come from outside, such as messages, signals and incoming connections, are not part of that trace. The
// wrappers in this module run their listeners in the root context.
import type { Socket as UdpSocket } from 'node:dgram';
import { Server, Socket } from 'node:net';
import { MessagePort } from 'node:worker_threads';
import { context, ROOT_CONTEXT } from '@opentelemetry/api';
import { type Attachment, around, type EnvironmentContext, type ProbeContext } from 'probewright/probe';

// The internal method that dispatches to all of a port's listeners: `on`, `addEventListener` and `onmessage`.
const DISPATCH = Symbol.for('nodejs.internal.kHybridDispatch');

/** The events of `process` that another process or thread causes. */
const EXTERNAL_PROCESS_EVENT = /^(message|workerMessage|disconnect|SIG[A-Z\d]+)$/;
/**
 * The events of a `net.Server` that are not caused by a client. Their listeners stay in the inherited trace.
 */
const SERVER_LIFECYCLE_EVENTS = new Set<unknown>(['listening', 'close', 'error']);

/** Creates a wrapper for `emit` that runs the listeners in the root context if `isExternal` returns true. */
const detachIf = <This>(isExternal: (self: This, event: unknown) => boolean) =>
  around<This, [event: unknown]>({
    before: (self, args) => (isExternal(self, args[0]) ? ROOT_CONTEXT : undefined),
  });

/**
 * Detaches external events from the inherited trace. Needed only in a thread that has inherited a context.
 */
export function detachExternalEvents({ wrap, subscribe }: ProbeContext, carrier: EnvironmentContext): void {
  const isInherited = () => context.active() === carrier.inherited;
  const isDerivedFromInherited = () => carrier.isStartUp(context.active());

  // A port's messages arrive in the context in which the port was opened. Detach them only if that context is
  // exactly the inherited one. If the app opened the port inside one of its own spans, the listeners run in
  // that span's context, as they would in any other thread.
  wrap(MessagePort.prototype, DISPATCH, detachIf(isInherited));

  const processEvents = detachIf(
    (_, event) => typeof event === 'string' && EXTERNAL_PROCESS_EVENT.test(event) && isDerivedFromInherited(),
  );
  wrap(process, 'emit', processEvents);

  const serverEvents = detachIf(
    (_, event) => !SERVER_LIFECYCLE_EVENTS.has(event) && isDerivedFromInherited(),
  );
  wrap(Server.prototype, 'emit', serverEvents);

  const acceptedSocketEvents = detachIf<{ server?: unknown }>(
    (socket) => Boolean(socket.server) && isDerivedFromInherited(),
  );
  wrap(Socket.prototype, 'emit', acceptedSocketEvents);

  const datagrams = detachIf((_, event) => event === 'message' && isDerivedFromInherited());
  subscribe<{ socket: UdpSocket }>('udp.socket', ({ socket }) =>
    wrap(Object.getPrototypeOf(socket), 'emit', datagrams),
  );
}

/** Runs the `message` listeners of child processes in the root context instead of the inherited context. */
export function detachChildMessages({ exports, wrap }: Attachment, { inherited }: EnvironmentContext): void {
  if (!inherited) return;
  const messages = detachIf((_, event) => event === 'message' && context.active() === inherited);
  wrap(exports.ChildProcess.prototype, 'emit', messages);
}

/**
 * Runs the `message` listeners of `cluster` workers in the root context. A worker outlives the span in which
 * it was forked, so its messages do not belong to that span.
 */
export function detachClusterMessages({ exports, wrap }: Attachment): void {
  const messages = detachIf((_, event) => event === 'message');
  wrap(exports.Worker.prototype, 'emit', messages);
}
