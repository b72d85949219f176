// If the app stops reading a response stream, flow control blocks the server, and the call's final gRPC
// status may never arrive. The call's span would then never end. So whenever the app is not waiting for a
// message, this module marks the call as idle. The span of an idle call ends after a timeout. A read by the
// app cancels the timeout, and a write restarts it.
import type { Context } from '@opentelemetry/api';
import { around, type GrpcClientCall, type Operation, type Slot, type Wrap } from 'probewright/probe';
import { emitInScope } from './events.js';
import type { ResponseStream } from './library.js';

/**
 * Wraps the class of a client's readable or duplex streams.
 *
 * @param scopes The context in which to run each stream's listeners.
 * @param calls The traced calls, keyed by grpc-js's internal `ResolvingCall` object. A stream reaches that
 *   object through its chain of interceptors.
 */
export function watchResponseStreams(
  wrap: Wrap,
  prototype: object,
  scopes: Slot<Context>,
  calls: Slot<GrpcClientCall>,
): void {
  function findOperation(stream: ResponseStream): Operation | undefined {
    let layer = stream.call;
    while (layer?.nextCall) layer = layer.nextCall;
    return calls.get(layer?.call)?.operation;
  }

  /** Marks the call as idle from now on, unless the app is waiting for a message. */
  function markIdleUnlessReading(stream: ResponseStream): void {
    if (!stream._readableState.reading) findOperation(stream)?.markIdle();
  }

  const emit = emitInScope(scopes, (stream, event) => {
    if (event === 'metadata') markIdleUnlessReading(stream as ResponseStream);
  });
  const read = around<ResponseStream>({ before: (stream) => findOperation(stream)?.markActive() });
  const push = around<ResponseStream>({
    after(stream, [message], hasRoom) {
      if (!hasRoom && message !== null) markIdleUnlessReading(stream);
    },
  });
  const write = around<ResponseStream>({
    before(stream) {
      if (!stream.readableFlowing) markIdleUnlessReading(stream);
    },
  });

  wrap(prototype, 'emit', emit, { whileDisabled: true });
  wrap(prototype, '_read', read, { whileDisabled: true });
  wrap(prototype, 'push', push, { whileDisabled: true });
  if ('_write' in prototype) wrap(prototype, '_write', write, { whileDisabled: true });
}
