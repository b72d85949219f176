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

type Emitted = [event: unknown, request: Http.IncomingMessage, second: unknown];

const hasResponse = (event: unknown): boolean =>
  event === 'request' || event === 'checkContinue' || event === 'checkExpectation';
const hasSocket = (event: unknown): boolean => event === 'upgrade' || event === 'connect';

// Whoever takes over the socket writes the response as raw bytes, where we cannot read it.
const HANDED_OVER: IncomingRequest['response'] = {
  status: () => undefined,
  header: () => undefined,
  isComplete: () => true,
};

const emitWrappers = new WeakMap<HttpTracing, Wrapper>();

/**
 * A tool that came first may have put a wrapper on a server's own class, which calls the `emit` that it found and so
 * passes ours by. Where there is none, the class inherits ours, and this does nothing.
 */
export function coverServerClass({ wrap, exports }: Attachment, tracing: HttpTracing): void {
  const wrapper = emitWrappers.get(tracing);
  if (wrapper) wrap(exports.Server.prototype, 'emit', wrapper, { whileDisabled: true });
}

export function traceServers({ wrap, guard }: Attachment, http: typeof Http, tracing: HttpTracing): void {
  const { IncomingMessage, ServerResponse } = http;
  const byResponse = createSlot<ServerCall>();
  const pipelined = new WeakMap<Socket, Set<ServerCall>>();

  // Unlike the hooks around it, this does nothing while the probe is disabled.
  const start = guard(
    (event: unknown, request: Http.IncomingMessage, second: unknown): ServerCall | undefined => {
      const response = hasResponse(event) && second instanceof ServerResponse ? second : undefined;
      if (!response && !hasSocket(event)) return undefined;
      const socket = request.socket as TLSSocket | null;
      const call = tracing.startServerCall(request, {
        method: request.method ?? '',
        target: request.url ?? '',
        scheme: socket?.encrypted ? 'https' : 'http',
        version: request.httpVersion,
        headers: request.headers,
        peer: socket ?? undefined,
        response: response ? new ResponseView(response) : HANDED_OVER,
      });
      tracing.scopes.set(request, call.context);
      if (response) byResponse.set(response, call);
      if (response && !response.socket && socket instanceof Socket) waitInLine(socket, call);
      return call;
    },
  );

  // A response that waits behind another gets no `close` event when the connection goes.
  function waitInLine(socket: Socket, call: ServerCall): void {
    if (pipelined.get(socket)?.add(call)) return;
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

  const emit = around<Server, Emitted>({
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
  // HTTP, HTTPS and the HTTP/1 fallback of an HTTP/2 server have only this class in common.
  wrap(Server.prototype, 'emit', emit, { whileDisabled: true });

  wrap(
    ServerResponse.prototype,
    'emit',
    around<Http.ServerResponse, [event: string]>({
      // Entering a context is the dearest part, and Node's own listener for `finish` needs none.
      before: (response, args) =>
        response.listenerCount(args[0]) > (args[0] === 'finish' ? 1 : 0)
          ? byResponse.get(response)?.reenter()
          : undefined,
      // After the listeners, so that they can still add to the span.
      after(response, args, _result, threw) {
        const event = args[0];
        if (!threw && event !== 'finish' && event !== 'close') return;
        const call = byResponse.get(response);
        if (!call) return;
        // The span then stays open for the error, until `close` or the exit.
        if (threw) tracing.interrupted(call);
        if (threw && event !== 'close') return;
        const socket = response.req?.socket;
        pipelined.get(socket)?.delete(call);
        // The app has destroyed it, as `pipeline` does when the source of a body fails.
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
    return this.#response.getHeader(name) ?? sentHeader(this.#response, name);
  }

  isComplete(): boolean {
    return this.#response.writableEnded;
  }
}

// Headers given to `writeHead` alone are kept only in the text that was sent.
function sentHeader(response: Http.ServerResponse, name: string): string[] | undefined {
  const lines = String((response as { _header?: string })._header ?? '').split('\r\n');
  const values = lines.filter((line) => line.toLowerCase().startsWith(`${name}: `));
  return values.length > 0 ? values.map((line) => line.slice(name.length + 2)) : undefined;
}
