import type * as Http2 from 'node:http2';
import { isIPv6 } from 'node:net';
import { context } from '@opentelemetry/api';
import {
  around,
  type ClientCall,
  type HttpTracing,
  oncePerClass,
  readHeaderList,
  type Wrap,
  withHeaders,
} from 'probewright/probe';
import { isGrpc, toHeaderList } from './streams.js';

type Session = Http2.ClientHttp2Session;
type Stream = Http2.ClientHttp2Stream;

interface Origin {
  readonly scheme: string;
  readonly authority: string;
}

/** Returns a function that traces a new client session, given the session and the arguments of `connect`. */
export function createClientTracer(
  wrap: Wrap,
  tracing: HttpTracing,
): (session: Session, args: unknown[]) => void {
  const origins = new WeakMap<Session, Origin>();
  // Passes the traced call from the `before` hook of `session.request` to its `after` hook. Both receive the
  // same `args` array.
  const callsByArgs = new WeakMap<unknown[], ClientCall>();
  const calls = new WeakMap<Stream, ClientCall>();
  const timedOut = new WeakSet<Stream>();

  const traceStream = oncePerClass((prototype) => {
    wrap(prototype, 'close', around<Stream>({ before: (stream) => onCloseOrDestroy(stream) }), {
      whileDisabled: true,
    });
    wrap(
      prototype,
      'destroy',
      around<Stream>({ before: (stream, [error]) => onCloseOrDestroy(stream, error) }),
      {
        whileDisabled: true,
      },
    );
    wrap(
      prototype,
      'emit',
      tracing.emitInScope<Stream>((stream, event, payload) => {
        const call = calls.get(stream);
        if (event === 'timeout') timedOut.add(stream);
        else if (call) onStreamEvent(stream, call, event, payload);
      }),
      { whileDisabled: true },
    );
  });

  /**
   * Ends the span when the app itself closes or destroys the stream. The span fails with a timeout if the
   * stream has emitted `timeout`. Otherwise it is cancelled, unless the app passed an error to `destroy`,
   * which is left for `onStreamEvent` to record.
   */
  function onCloseOrDestroy(stream: Stream, error?: unknown): void {
    // Node also calls `close` and `destroy`, after the peer has closed the stream or the connection is lost.
    // Skip those calls, because `onStreamEvent` ends the span in those cases.
    if (stream.closed || stream.destroyed || stream.session?.socket?.destroyed) return;
    const { code, cause } = Object(error) as NodeJS.ErrnoException;
    if (timedOut.has(stream)) {
      calls.get(stream)?.fail(error ?? undefined, 'timeout');
    } else if (!error || (code === 'ERR_HTTP2_STREAM_CANCEL' && !cause)) {
      // ERR_HTTP2_STREAM_CANCEL without a `cause` means that the app destroyed the session before it
      // connected.
      calls.get(stream)?.cancel();
    }
  }

  function start(session: Session, args: unknown[]): void {
    const appHeaders = args[0];
    const origin = origins.get(session);
    if (!origin || tracing.isClaimed(session.socket)) return;
    if (appHeaders !== undefined && (typeof appHeaders !== 'object' || appHeaders === null)) return;
    const list = toHeaderList(appHeaders);
    const header = readHeaderList(list);
    if (list.length % 2 === 1 || isGrpc(header('content-type'))) return;
    // Only the first of the requests that wait for a session's connection gets its timings.
    const setup = session.connecting ? tracing.connections.claim(session.socket) : undefined;
    const call = tracing.startClientCall({
      method: String(header(':method') ?? 'GET'),
      scheme: String(header(':scheme') ?? origin.scheme),
      authority: String(header(':authority') ?? header('host') ?? origin.authority),
      target: String(header(':path') ?? '/'),
    });
    if (!call) return;
    call.useConnection(setup);
    callsByArgs.set(args, call);
    args[0] = mergeHeaders(appHeaders, call.traceHeaders(header));
  }

  const traceSession = oncePerClass((prototype) =>
    wrap(
      prototype,
      'request',
      around<Session, unknown[]>({
        before: start,
        after(_, args, stream, threw) {
          const call = callsByArgs.get(args);
          if (threw) return call?.fail(undefined);
          if (call) calls.set(stream as Stream, call);
          tracing.scopes.set(stream as Stream, context.active());
          traceStream(stream as Stream);
        },
      }),
    ),
  );

  return (session, [authority, options]) => {
    origins.set(session, parseOrigin(authority, Object(options)));
    traceSession(session);
  };
}

function onStreamEvent(stream: Stream, call: ClientCall, event: unknown, payload: unknown): void {
  if (event === 'response') {
    const headers = payload as Http2.IncomingHttpHeaders;
    const peer = stream.session?.socket;
    call.respond({ status: Number(headers[':status']), header: (name) => headers[name], version: '2', peer });
  } else if (event === 'error') {
    // When the connection fails, each of its streams gets ERR_HTTP2_STREAM_CANCEL, with the connection's
    // error as the `cause`. Record the connection's error.
    const { code, cause } = payload as NodeJS.ErrnoException;
    call.fail(code === 'ERR_HTTP2_STREAM_CANCEL' && cause ? cause : payload);
  } else if (event === 'close') {
    call.fail(undefined, 'aborted');
  }
}

function parseOrigin(authority: unknown, options: Http2.SecureClientSessionOptions): Origin {
  const url = (typeof authority === 'string' ? new URL(authority) : authority) as Partial<URL>;
  const name = options.servername || url.hostname || url.host || 'localhost';
  const host = isIPv6(name) ? `[${name}]` : name;
  return {
    scheme: (url.protocol || options.protocol || 'https:').replace(':', ''),
    authority: url.port ? `${host}:${url.port}` : host,
  };
}

/**
 * Returns a copy of the app's headers plus `added`. It keeps the array or object form, and symbol keys such
 * as `sensitiveHeaders`.
 */
function mergeHeaders(appHeaders: object | undefined, added: Record<string, string>): object {
  const copy = Array.isArray(appHeaders) ? withHeaders(appHeaders, added) : { ...appHeaders };
  const entries = copy as Record<string | symbol, unknown>;
  if (Array.isArray(appHeaders)) {
    for (const key of Object.getOwnPropertySymbols(appHeaders)) entries[key] = (appHeaders as never)[key];
    return copy;
  }
  for (const name of Object.keys(copy)) if (Object.hasOwn(added, name.toLowerCase())) delete entries[name];
  return Object.assign(copy, added);
}
