import type * as Http from 'node:http';
import { type Context, context } from '@opentelemetry/api';
import {
  around,
  type ClientCall,
  type HttpTracing,
  readHeaderList,
  type Wrap,
  withHeaders,
} from 'probewright/probe';
import { isDeadlinePassing } from './deadlines.js';

type Request = Http.ClientRequest;
type StoreHeaderArgs = [firstLine: string, headers: unknown];

const instances = new WeakMap<HttpTracing, ClientRequests>();

/**
 * Reads each request from the `ClientRequest` that Node made of the caller's arguments, so the
 * arguments themselves are neither parsed nor touched. No listener is added either: Node treats a
 * request without `response`, `upgrade` or `error` listeners differently.
 */
export class ClientRequests {
  readonly #tracing: HttpTracing;
  readonly #calls = new WeakMap<object, ClientCall>();
  readonly #timedOut = new WeakSet<object>();
  #Request: typeof Http.ClientRequest | undefined;

  private constructor(tracing: HttpTracing) {
    this.#tracing = tracing;
  }

  static of(tracing: HttpTracing): ClientRequests {
    const instance = instances.get(tracing) ?? new ClientRequests(tracing);
    instances.set(tracing, instance);
    return instance;
  }

  attach(wrap: Wrap, { ClientRequest }: typeof Http): void {
    this.#Request = ClientRequest;
    const { prototype } = ClientRequest;
    wrap(
      prototype,
      '_storeHeader',
      around<Request, StoreHeaderArgs>({ before: (req, args) => this.#send(req, args) }),
    );
    wrap(
      prototype,
      'destroy',
      around<Request, [unknown]>({ before: (req, [error]) => this.#destroy(req, error) }),
      { whileDisabled: true },
    );
    wrap(
      prototype,
      'emit',
      this.#tracing.emitInScope<Request>((req, event, payload) => this.#observe(req, event, payload)),
      { whileDisabled: true },
    );
  }

  /** Starts a request's span, the first time that it is seen. A mocking library's is left alone. */
  track(request: unknown, hostHeader?: unknown): ClientCall | undefined {
    if (!this.#Request || !(request instanceof this.#Request)) return undefined;
    const { scopes } = this.#tracing;
    if (!scopes.get(request)) {
      // A request without a span needs this too: it shares its sockets with the others.
      scopes.set(request, context.active());
      const call = this.#tracing.startClientCall({
        method: request.method,
        scheme: String(request.protocol).replace(':', ''),
        authority: String(hostHeader ?? request.getHeader('host') ?? request.host),
        target: request.path,
      });
      if (call) this.#calls.set(request, call);
    }
    return this.#calls.get(request);
  }

  // Every request's headers pass through here once, as they are turned into text.
  #send(request: Request, args: StoreHeaderArgs): void {
    const given = args[1];
    if (Array.isArray(given)) {
      const list = Array.isArray(given[0]) ? given.flatMap((pair) => [pair?.[0], pair?.[1]]) : given;
      // Node refuses such a list, and must find it as it was.
      if (!isHeaderList(list)) return;
      const header = readHeaderList(list);
      const call = this.track(request, header('host'));
      if (call) args[1] = withHeaders(list, call.traceHeaders(header));
      return;
    }
    const headers = this.track(request)?.traceHeaders((name) => request.getHeader(name));
    if (given == null) args[1] = headers;
    else for (const name in headers) request.setHeader(name, headers[name] as string);
  }

  #destroy(request: Request, error: unknown): void {
    const call = this.#calls.get(request);
    if (this.#timedOut.has(request)) call?.fail(error ?? undefined, 'timeout');
    else if (error) call?.fail(error);
    else if (isAbortedUnanswered(request) && isDeadlinePassing()) call?.fail(undefined, 'timeout');
    else call?.cancel();
  }

  #observe(request: Request, event: unknown, payload: unknown): void {
    const { scopes } = this.#tracing;
    const call = this.#calls.get(request);
    if (event === 'response' || event === 'upgrade' || event === 'connect') {
      scopes.set(payload as object, scopes.get(request) as Context);
      respond(call, payload as Http.IncomingMessage);
    } else if (event === 'timeout') {
      // The global agent emits this after five idle seconds, whether or not the app cares.
      if (request.listenerCount(event) > 0) this.#timedOut.add(request);
    } else if (event === 'error') {
      call?.fail(payload);
    } else if (event === 'close') {
      // An upgrade that nobody listens for ends with this event alone.
      const { res } = request as { res?: Http.IncomingMessage | null };
      if (res) respond(call, res);
      else call?.cancel();
    }
  }
}

function isAbortedUnanswered(request: Request): boolean {
  return request.aborted && !(request as { res?: unknown }).res;
}

/** Whether each name is text, and has a value. */
function isHeaderList(list: readonly unknown[]): boolean {
  return list.length % 2 === 0 && list.every((item, at) => at % 2 === 1 || typeof item === 'string');
}

function respond(call: ClientCall | undefined, response: Http.IncomingMessage): void {
  call?.respond({
    status: response.statusCode ?? 0,
    header: readHeaderList(response.rawHeaders),
    version: response.httpVersion,
    peer: response.socket,
  });
}
