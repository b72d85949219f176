import type { IncomingHttpHeaders, OutgoingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import { type Context, context } from '@opentelemetry/api';
import {
  type Attachment,
  around,
  callbackIn,
  createSlot,
  type GrpcServerCall,
  type GrpcTracing,
  oncePerClass,
  type ProbeContext,
  whenHandlerSettles,
} from 'probewright/probe';
import { emitInScope } from './events.js';
import type { Handler, Server } from './library.js';

const SURFACES = ['UnaryCall', 'ReadableStream', 'WritableStream', 'DuplexStream'];

/**
 * The span follows the HTTP/2 stream. So it covers interceptors and the calls that reach no handler,
 * and has the status that was really sent.
 */
export function serverHooks(tracing: GrpcTracing, { wrap, guard }: Pick<ProbeContext, 'wrap' | 'guard'>) {
  // Both by HTTP/2 stream, and by the object that a handler gets.
  const scopes = createSlot<Context>();
  const calls = createSlot<GrpcServerCall>();
  let arriving: GrpcServerCall | undefined;

  // Node does not export the class, so it is reached through its first instance.
  const watchStreams = oncePerClass((prototype) => {
    const sending = around<ServerHttp2Stream, [OutgoingHttpHeaders]>({
      after(stream, [sent], _result, threw) {
        const call = calls.get(stream);
        if (call && !threw && !endWith(call, sent)) call.respond((key) => sent[key]);
      },
    });
    wrap(prototype, 'respond', sending, { whileDisabled: true });
    wrap(prototype, 'sendTrailers', sending, { whileDisabled: true });
    wrap(prototype, 'emit', emitInScope(scopes), { whileDisabled: true });
  });

  function onClose(this: ServerHttp2Stream): void {
    const call = calls.get(this);
    if (call && !endWith(call, this.sentTrailers ?? this.sentHeaders)) call.cancel();
  }

  const arrival = around<Server, unknown[]>({
    before(server, args) {
      // Newer versions put a list of interceptors first.
      const at = Array.isArray(args[0]) ? 1 : 0;
      const stream = args[at] as ServerHttp2Stream;
      const headers = args[at + 1] as IncomingHttpHeaders;
      // The library refuses anything else, and the `http2` probe shows that.
      if (!headers['content-type']?.startsWith('application/grpc')) return undefined;
      watchStreams(stream);
      const path = headers[':path'] ?? '';
      const known = server.handlers.has(path);
      const call = tracing.startServerCall({ path, known, headers, peer: stream.session?.socket });
      calls.set(stream, call);
      scopes.set(stream, call.context);
      call.operation?.listen(stream, 'close', onClose);
      arriving = call;
      return call.context;
    },
    after() {
      arriving = undefined;
    },
  });

  const enter = guard(
    (call: GrpcServerCall, surface: object) => {
      const scope = call.resume();
      calls.set(surface, call);
      scopes.set(surface, scope);
      return scope;
    },
    { whileDisabled: true },
  );

  function handleIn(call: GrpcServerCall, handler: Handler): Handler['func'] {
    const onSettled = (failed: boolean, error: unknown) => failed && call.recordError(error);
    const onAnswer = (failed: boolean, error: unknown) => failed && noteAnswer(call, error);
    return (...args) => {
      const scope = enter(call, args[0]);
      if (!scope) return handler.func(...args);
      if (args[1]) args[1] = callbackIn(scope, args[1], onAnswer);
      try {
        return context.with(scope, () => whenHandlerSettles(() => handler.func(...args), onSettled));
      } catch (error) {
        call.recordError(error);
        throw error;
      }
    };
  }

  return {
    'build/src/server.js'({ exports: { Server }, wrap }: Attachment) {
      wrap(Server.prototype, '_streamHandler', arrival);
      wrap(Server.prototype, '_channelzHandler', arrival);
      const dispatch = around<Server, [unknown, Handler]>({
        before(_, args) {
          if (arriving) args[1] = { ...args[1], func: handleIn(arriving, args[1]) };
        },
      });
      wrap(Server.prototype, '_runHandlerForCall', dispatch);
    },

    'build/src/server-call.js'({ exports, wrap }: Attachment) {
      const emit = emitInScope(scopes, (surface, event, payload) => {
        if (event === 'error') noteAnswer(calls.get(surface), payload);
      });
      for (const surface of SURFACES)
        wrap(exports[`Server${surface}Impl`].prototype, 'emit', emit, { whileDisabled: true });
    },
  };
}

/** A plain `{ code, details }` is only a way to send a status. */
function noteAnswer(call: GrpcServerCall | undefined, answer: unknown): void {
  if (answer instanceof Error) call?.recordError(answer);
}

/** Ends the call if these headers or trailers hold its status. */
function endWith(call: GrpcServerCall, sent: OutgoingHttpHeaders | undefined): boolean {
  const code = sent?.['grpc-status'];
  if (code === undefined) return false;
  call.end({ code: Number(code), details: decode(sent?.['grpc-message']), trailers: (key) => sent?.[key] });
  return true;
}

function decode(message: unknown): string | undefined {
  // The library writes out details that the app left undefined.
  if (typeof message !== 'string' || message === 'undefined') return undefined;
  try {
    return decodeURI(message);
  } catch {
    return message;
  }
}
