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
import { parsePeer, streamOf, targetOf } from './connection.js';
import { emitInScope } from './events.js';
import type { InternalChannel, Listener, Metadata, ResolvingCall } from './library.js';
import { watchResponseStreams } from './response-streams.js';

const SHAPES = ['Unary', 'ClientStream', 'ServerStream', 'BidiStream'];
const SINGLE_RESPONSE_SURFACES = ['UnaryCall', 'WritableStream'];

/**
 * The span is made beneath the app's interceptors. There the metadata is final, and every kind of
 * client looks the same. The layers above and below only have their contexts kept.
 */
export function clientHooks(tracing: GrpcTracing, { guard }: Pick<ProbeContext, 'guard'>) {
  const scopes = createSlot<Context>();
  const calls = createSlot<GrpcClientCall>();
  const inScope = around<object>({ before: (owner) => scopes.get(owner) });

  function start(inner: ResolvingCall, args: [Metadata, Listener]): Context | undefined {
    const [metadata, listener] = args;
    // It was cancelled or ran out of time while an interceptor held it, and will never get a status.
    if (inner.ended) return undefined;
    const parent = scopes.get(inner) ?? context.active();
    const call = tracing.startClientCall({
      path: inner.method,
      target: targetOf(inner.channel),
      metadata: (key) => metadata.get(key),
      parent,
    });
    args[1] = listenIn(parent, listener, inner, call);
    if (!call) return parent;

    const sent = metadata.clone();
    for (const [key, value] of Object.entries(call.traceMetadata())) sent.set(key, value);
    args[0] = sent;
    scopes.set(inner, call.context);
    calls.set(inner, call);
    return call.context;
  }

  function listenIn(
    caller: Context,
    listener: Listener,
    inner: ResolvingCall,
    call?: GrpcClientCall,
  ): Listener {
    return {
      onReceiveMetadata(headers) {
        if (call) onResponse(call, inner, headers);
        context.with(caller, listener.onReceiveMetadata, listener, headers);
      },
      onReceiveMessage(message) {
        context.with(caller, listener.onReceiveMessage, listener, message);
      },
      onReceiveStatus(status) {
        if (call) notePeer(call, inner);
        call?.end({
          code: status.code,
          details: status.details,
          trailers: (key) => status.metadata?.get(key),
        });
        context.with(caller, listener.onReceiveStatus, listener, status);
      },
    };
  }

  const notePeer = guard(
    (call: GrpcClientCall, inner: ResolvingCall) => call.setPeer(parsePeer(inner.getPeer())),
    { whileDisabled: true },
  );

  const onResponse = guard(
    (call: GrpcClientCall, inner: ResolvingCall, headers: Metadata) => {
      call.respond((key) => headers.get(key));
      // The library holds an OK back until the app has read every message, which may be never. One turn
      // of the loop lets an app that does read get there first, and cancel or fail on a message.
      const stream = streamOf(inner);
      if (!stream) return;
      call.operation.listen(stream, 'trailers', (trailers: IncomingHttpHeaders) => {
        if (trailers['grpc-status'] !== '0') return;
        setImmediate(() => {
          notePeer(call, inner);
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
          // After the path, the two codecs and perhaps the message. A generated method passes on what it got.
          const at = args.findLastIndex((arg, index) => index > 2 && typeof arg === 'function');
          if (at !== -1) args[at] = callbackIn(context.active(), args[at] as () => void);
        },
        after(_, _args, surface, threw) {
          if (!threw) scopes.set(surface as object, context.active());
        },
      });
      for (const shape of SHAPES) wrap(exports.Client.prototype, `make${shape}Request`, request);
    },

    'build/src/call.js'({ exports, wrap }: Attachment) {
      for (const surface of SINGLE_RESPONSE_SURFACES)
        wrap(exports[`Client${surface}Impl`].prototype, 'emit', emitInScope(scopes), { whileDisabled: true });
      for (const { prototype } of [exports.ClientReadableStreamImpl, exports.ClientDuplexStreamImpl])
        watchResponseStreams(wrap, prototype, scopes, calls);
    },

    // An interceptor may start the call much later, from a queue that belongs to another caller.
    'build/src/channel.js'({ exports, wrap }: Attachment) {
      const create = follow<{ internalChannel: InternalChannel }, [path: unknown]>({
        start: ({ internalChannel }, [path]) => ({
          context: context.active(),
          settle(threw, outcome) {
            if (!threw) scopes.set(outcome as object, context.active());
            else if (typeof path === 'string') {
              // The channel is closed, or the deadline is no time.
              const target = targetOf(internalChannel);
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

    // Calls that wait for a connection go on in the context of the one that opened it, and their
    // credentials may fetch a token there.
    'build/src/load-balancing-call.js'({ exports, wrap }: Attachment) {
      const remember = around<object>({ before: (attempt) => scopes.set(attempt, context.active()) });
      wrap(exports.LoadBalancingCall.prototype, 'start', remember, { whileDisabled: true });
      wrap(exports.LoadBalancingCall.prototype, 'doPick', inScope, { whileDisabled: true });
    },
  };
}
