import type { IncomingHttpHeaders } from 'node:http2';
import { type Context, context } from '@opentelemetry/api';
import {
  type Attachment,
  around,
  callbackIn,
  createSlot,
  follow,
  type GrpcClientCall,
  type GrpcTracing,
  type ProbeContext,
} from 'probewright/probe';
import { findHttp2Stream, getChannelTarget, parsePeer } from './connection.js';
import { emitInScope } from './events.js';
import type { InternalChannel, Listener, Metadata, ResolvingCall } from './library.js';
import { watchResponseStreams } from './response-streams.js';

const CALL_TYPES = ['Unary', 'ClientStream', 'ServerStream', 'BidiStream'];
const SINGLE_RESPONSE_CALLS = ['UnaryCall', 'WritableStream'];
/**
 * The first three arguments of `makeUnaryRequest` and the other `make*Request` methods are the path, the
 * serializer and the deserializer. They are skipped so that neither function is mistaken for the app's
 * callback.
 */
const FIXED_ARGUMENT_COUNT = 3;

/**
 * Returns the functions that instrument the client side, keyed by the grpc-js file that each one wraps.
 *
 * grpc-js passes a call down through several objects: the call object that the app holds, the app's
 * interceptors, a `ResolvingCall`, and a `LoadBalancingCall` for each attempt. The span starts in
 * `ResolvingCall#start`, where the metadata is final and all call types look the same. The wrappers on the
 * other objects mainly preserve the context.
 */
export function createClientHooks(tracing: GrpcTracing, { guard }: Pick<ProbeContext, 'guard'>) {
  // Maps each of the objects listed above to the context to restore when grpc-js resumes work on that object.
  const scopes = createSlot<Context>();
  const calls = createSlot<GrpcClientCall>();
  const inScope = around<object>({ before: (owner) => scopes.get(owner) });

  function start(resolvingCall: ResolvingCall, args: [Metadata, Listener]): Context | undefined {
    const [metadata, listener] = args;
    // `ended` means that the call was cancelled or timed out while an interceptor delayed its start.
    // `listener` will then never receive a status, so do not start a span, which would never end.
    if (resolvingCall.ended) return undefined;
    const parent = scopes.get(resolvingCall) ?? context.active();
    const call = tracing.startClientCall({
      path: resolvingCall.method,
      target: getChannelTarget(resolvingCall.channel),
      metadata: (key) => metadata.get(key),
      parent,
    });
    args[1] = wrapListener(parent, listener, resolvingCall, call);
    if (!call) return parent;

    const sent = metadata.clone();
    for (const [key, value] of Object.entries(call.traceMetadata())) sent.set(key, value);
    args[0] = sent;
    scopes.set(resolvingCall, call.context);
    calls.set(resolvingCall, call);
    return call.context;
  }

  function wrapListener(
    caller: Context,
    listener: Listener,
    resolvingCall: ResolvingCall,
    call?: GrpcClientCall,
  ): Listener {
    return {
      onReceiveMetadata(headers) {
        if (call) onResponse(call, resolvingCall, headers);
        context.with(caller, listener.onReceiveMetadata, listener, headers);
      },
      onReceiveMessage(message) {
        context.with(caller, listener.onReceiveMessage, listener, message);
      },
      onReceiveStatus(status) {
        if (call) recordPeer(call, resolvingCall);
        call?.end({
          code: status.code,
          details: status.details,
          trailers: (key) => status.metadata?.get(key),
        });
        context.with(caller, listener.onReceiveStatus, listener, status);
      },
    };
  }

  const recordPeer = guard(
    (call: GrpcClientCall, resolvingCall: ResolvingCall) => call.setPeer(parsePeer(resolvingCall.getPeer())),
    { whileDisabled: true },
  );

  const onResponse = guard(
    (call: GrpcClientCall, resolvingCall: ResolvingCall, headers: Metadata) => {
      call.respond((key) => headers.get(key));
      // grpc-js delays an OK status until the app has read every message, which may never happen. So the span
      // also ends when HTTP/2 trailers with an OK status arrive. The call can still fail right after the
      // trailers, for example if the app cancels it. `setImmediate` lets such a failure end the span first.
      const stream = findHttp2Stream(resolvingCall);
      if (!stream) return;
      call.operation.listen(stream, 'trailers', (trailers: IncomingHttpHeaders) => {
        if (trailers['grpc-status'] !== '0') return;
        setImmediate(() => {
          recordPeer(call, resolvingCall);
          call.end({ code: 0, trailers: (key) => trailers[key] });
        });
      });
    },
    { whileDisabled: true },
  );

  return {
    'build/src/client.js'({ exports, wrap }: Attachment) {
      const request = around<object, unknown[]>({
        before(_, args) {
          // The callback has no fixed position, because the metadata and options before it are optional.
          const callbackIndex = args.findLastIndex(
            (arg, index) => index >= FIXED_ARGUMENT_COUNT && typeof arg === 'function',
          );
          if (callbackIndex !== -1) {
            args[callbackIndex] = callbackIn(context.active(), args[callbackIndex] as () => void);
          }
        },
        after(_, _args, callObject, threw) {
          if (!threw) scopes.set(callObject as object, context.active());
        },
      });
      for (const callType of CALL_TYPES) wrap(exports.Client.prototype, `make${callType}Request`, request);
    },

    'build/src/call.js'({ exports, wrap }: Attachment) {
      for (const name of SINGLE_RESPONSE_CALLS) {
        wrap(exports[`Client${name}Impl`].prototype, 'emit', emitInScope(scopes), { whileDisabled: true });
      }
      for (const { prototype } of [exports.ClientReadableStreamImpl, exports.ClientDuplexStreamImpl]) {
        watchResponseStreams(wrap, prototype, scopes, calls);
      }
    },

    // Saves the caller's context when the call is created. An interceptor may start the call much later, from
    // a queue that runs in another caller's context.
    'build/src/channel.js'({ exports, wrap }: Attachment) {
      const create = follow<{ internalChannel: InternalChannel }, [path: unknown]>({
        start: ({ internalChannel }, [path]) => ({
          context: context.active(),
          settle(threw, outcome) {
            if (!threw) {
              scopes.set(outcome as object, context.active());
            } else if (typeof path === 'string') {
              // `createCall` throws if the channel is closed or the deadline is invalid. Record a failed
              // span.
              const target = getChannelTarget(internalChannel);
              tracing.startClientCall({ path, target, metadata: () => undefined })?.fail(outcome);
            }
          },
        }),
      });
      wrap(exports.ChannelImplementation.prototype, 'createCall', create);
    },

    'build/src/resolving-call.js'({ exports, wrap }: Attachment) {
      wrap(exports.ResolvingCall.prototype, 'start', around({ before: start }));
      wrap(exports.ResolvingCall.prototype, 'getConfig', inScope, { whileDisabled: true });
    },

    // A call that waits for a connection resumes (in `doPick`) in the context of the call that opened the
    // connection. Restore the waiting call's own context. Its credentials may then fetch an access token, and
    // that request must belong to the waiting call's trace.
    'build/src/load-balancing-call.js'({ exports, wrap }: Attachment) {
      const remember = around<object>({ before: (attempt) => scopes.set(attempt, context.active()) });
      wrap(exports.LoadBalancingCall.prototype, 'start', remember, { whileDisabled: true });
      wrap(exports.LoadBalancingCall.prototype, 'doPick', inScope, { whileDisabled: true });
    },
  };
}
