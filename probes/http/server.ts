import type * as Http from 'node:http';
import { Server, Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import {
  type Attachment,
  around,
  createSlot,
  type HttpTracing,
  type IncomingRequest,
  type ServerCall,
  type Wrapper,
} from 'probewright/probe';

type ServerEventArgs = [event: unknown, request: Http.IncomingMessage, responseOrSocket: unknown];

const hasResponse = (event: unknown): boolean =>
  event === 'request' || event === 'checkContinue' || event === 'checkExpectation';
const hasSocket = (event: unknown): boolean => event === 'upgrade' || event === 'connect';

// After `upgrade` or `connect`, the app writes the response directly to the socket, where the probe cannot
// read it.
const RAW_SOCKET_RESPONSE: IncomingRequest['response'] = {
  status: () => undefined,
  header: () => undefined,
  isComplete: () => true,
};

const emitWrappers = new WeakMap<HttpTracing, Wrapper>();

/**
 * Wraps `emit` on `http.Server` or `https.Server` itself. Another agent that loaded first may have wrapped
 * `emit` there, and its wrapper calls the original `emit`, bypassing the probe's wrapper on `net.Server`.
 * Otherwise the class inherits the probe's wrapper, and `wrap` does nothing.
 */
export function wrapServerSubclass({ wrap, exports }: Attachment, tracing: HttpTracing): void {
  const wrapper = emitWrappers.get(tracing);
  if (wrapper) wrap(exports.Server.prototype, 'emit', wrapper, { whileDisabled: true });
}

export function traceServers({ wrap, guard }: Attachment, http: typeof Http, tracing: HttpTracing): void {
  const { IncomingMessage, ServerResponse } = http;
  const byResponse = createSlot<ServerCall>();
  const pipelined = new WeakMap<Socket, Set<ServerCall>>();

  // Unlike the `whileDisabled` wrappers that call it, `start` does nothing while the probe is disabled.
  const start = guard(
    (event: unknown, request: Http.IncomingMessage, responseOrSocket: unknown): ServerCall | undefined => {
      const response =
        hasResponse(event) && responseOrSocket instanceof ServerResponse ? responseOrSocket : undefined;
      if (!response && !hasSocket(event)) return undefined;
      const socket = request.socket as TLSSocket | null;
      const call = tracing.startServerCall(request, {
        method: request.method ?? '',
        target: request.url ?? '',
        scheme: socket?.encrypted ? 'https' : 'http',
        version: request.httpVersion,
        headers: request.headers,
        peer: socket ?? undefined,
        response: response ? new ResponseView(response) : RAW_SOCKET_RESPONSE,
      });
      tracing.scopes.set(request, call.context);
      if (response) byResponse.set(response, call);
      if (response && !response.socket && socket instanceof Socket) trackPipelined(socket, call);
      return call;
    },
  );

  // A pipelined response that is queued behind another gets no `close` event if the connection is lost, so
  // watch the socket instead.
  function trackPipelined(socket: Socket, call: ServerCall): void {
    const queued = pipelined.get(socket);
    if (queued) {
      queued.add(call);
      return;
    }
    const calls = new Set([call]);
    pipelined.set(socket, calls);
    socket.once(
      'close',
      guard(
        () => {
          for (const waiting of calls) waiting.end(true);
        },
        { whileDisabled: true },
      ),
    );
  }

  const emit = around<Server, ServerEventArgs>({
    before(_, args) {
      const event = args[0];
      const request = args[1];
      if (!(request instanceof IncomingMessage) || event === 'dropRequest') return undefined;
      // A `checkContinue` listener often emits the same request again.
      return tracing.serverCall(request)?.reenter() ?? start(event, request, args[2])?.context;
    },
    after(_, args, _result, threw) {
      const request = args[1];
      if (!(threw || hasSocket(args[0])) || !(request instanceof IncomingMessage)) return;
      if (threw) tracing.interrupted(tracing.serverCall(request));
      else tracing.serverCall(request)?.end();
    },
  });
  emitWrappers.set(tracing, emit);
  // `net.Server` is the only class that HTTP, HTTPS and the HTTP/1 fallback of an HTTP/2 server have in
  // common.
  wrap(Server.prototype, 'emit', emit, { whileDisabled: true });

  wrap(
    ServerResponse.prototype,
    'emit',
    around<Http.ServerResponse, [event: string]>({
      before(response, args) {
        // Entering a context is expensive, so do it only for the app's listeners. Node has one of its own on
        // `finish`.
        const nodeListeners = args[0] === 'finish' ? 1 : 0;
        if (response.listenerCount(args[0]) <= nodeListeners) return undefined;
        return byResponse.get(response)?.reenter();
      },
      // The span ends after the listeners have run, so that they can still add to it.
      after(response, args, _result, threw) {
        const event = args[0];
        if (!threw && event !== 'finish' && event !== 'close') return;
        const call = byResponse.get(response);
        if (!call) return;
        // If a listener threw, keep the span open until `close` or process exit, so that it gets the uncaught
        // error.
        if (threw) tracing.interrupted(call);
        if (threw && event !== 'close') return;
        const socket = response.req?.socket;
        pipelined.get(socket)?.delete(call);
        // The app destroyed the response with an error, as `pipeline` does when the body's source fails.
        if (event === 'close' && response.errored) call.recordError(response.errored);
        // Node emits `finish` even when the last write has failed.
        call.end(event === 'close' || Boolean(socket?.errored));
      },
    }),
    { whileDisabled: true },
  );

  tracing.scopes.followBodyReaders(wrap, IncomingMessage.prototype);
}

class ResponseView {
  readonly #response: Http.ServerResponse;

  constructor(response: Http.ServerResponse) {
    this.#response = response;
  }

  status(): number | undefined {
    return this.#response.headersSent ? Number(this.#response.statusCode) : undefined;
  }

  header(name: string): unknown {
    return this.#response.getHeader(name) ?? readSentHeader(this.#response, name);
  }

  isComplete(): boolean {
    return this.#response.writableEnded;
  }
}

/**
 * Reads a header from the serialized head. Headers passed only to `writeHead` are invisible to `getHeader`.
 */
function readSentHeader(response: Http.ServerResponse, name: string): string[] | undefined {
  const lines = String((response as { _header?: string })._header ?? '').split('\r\n');
  const values = lines.filter((line) => line.toLowerCase().startsWith(`${name}: `));
  return values.length > 0 ? values.map((line) => line.slice(name.length + 2)) : undefined;
}
