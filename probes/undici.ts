import { type Context, context } from '@opentelemetry/api';
import {
  around,
  type ClientCall,
  defineProbe,
  type HttpTracing,
  oncePerClass,
  type ProbeContext,
  readHeaderList,
  type Wrap,
  withHeaders,
} from 'probewright/probe';

interface Request {
  readonly origin: string | URL;
  readonly method: string;
  readonly path: string;
  readonly host?: string | null;
  /** Text up to undici 6.6, then a list of names and values. */
  headers: string | unknown[];
}

interface Socket {
  readonly remoteAddress?: string;
  readonly remotePort?: number;
}

/** What is known of a request. One that is left out has a caller, but no call. */
interface Exchange {
  readonly caller: Context;
  readonly call: ClientCall | undefined;
  socket?: Socket;
  version?: string;
}

type Sending = { request: Request; headers: string; socket: Socket };
type Response = { statusCode: number; headers: unknown[] | Record<string, unknown> };

export default defineProbe({
  id: 'undici',
  group: 'http',
  description: 'The global `fetch` and the undici package.',
  // Node's own copy of undici is no module, and shows itself only on diagnostics channels.
  targets: [{ package: 'node:diagnostics_channel' }, { package: 'undici', versions: '>=5.26.0 <9' }],
  requires: ['http'],

  load: (probe) => listen(probe, probe.required.http),

  attach({ exports, package: name, wrap }) {
    if (name === 'undici') carryContextThroughPools(wrap, exports);
  },
});

// The Fetch standard fixes it.
const FETCH_MAX_REDIRECTS = 20;

// The methods by which a request calls its handler, as named up to undici 7 and from 8.
const UPGRADES = ['onUpgrade', 'onRequestUpgrade'];
const CALLBACKS = [
  ...['onHeaders', 'onData', 'onComplete', 'onError'],
  ...['onResponseStart', 'onResponseData', 'onResponseEnd', 'onResponseError'],
];

function listen({ subscribe, wrap }: Pick<ProbeContext, 'subscribe' | 'wrap'>, tracing: HttpTracing): void {
  const exchanges = new WeakMap<Request, Exchange>();

  function respond(request: Request, { statusCode, headers }: Response): void {
    // Older versions announce the sending of HTTP/1 requests alone.
    const { call, version = '2', socket } = exchanges.get(request) ?? {};
    call?.respond({
      status: statusCode,
      header: Array.isArray(headers) ? readHeaderList(headers) : (name) => headers?.[name],
      version,
      peer: socket,
    });
  }

  // A handler is called from the connection, which belongs to whoever opened it. Redirects and
  // retries start there, and would become that caller's.
  const callBackInContext = oncePerClass((prototype) => {
    const callback = around<Request>({ before: (request) => exchanges.get(request)?.caller });
    const upgrade = around<Request, [number, unknown[]]>({
      before(request, [statusCode, headers]) {
        // Most versions publish nothing when the socket is handed over.
        respond(request, { statusCode, headers });
        return exchanges.get(request)?.caller;
      },
    });
    for (const name of CALLBACKS)
      if (name in prototype) wrap(prototype, name, callback, { whileDisabled: true });
    for (const name of UPGRADES)
      if (name in prototype) wrap(prototype, name, upgrade, { whileDisabled: true });
  });

  subscribe<{ request: Request }>('undici:request:create', ({ request }) => {
    const [scheme = 'http', authority = ''] = String(request.origin).split(/:\/\/|\//);
    const { method, path: target } = request;
    const list = typeof request.headers === 'string' ? parseHeaders(request.headers) : request.headers;
    const header = readHeaderList(list);
    // Of undici's ways to send a request, only `fetch` adds this header.
    const maxRedirects = header('sec-fetch-mode') === undefined ? undefined : FETCH_MAX_REDIRECTS;
    const call = tracing.startClientCall({
      method,
      scheme,
      authority: request.host ?? authority,
      target,
      maxRedirects,
    });
    exchanges.set(request, { caller: context.active(), call });
    callBackInContext(request);
    if (!call) return;
    const sent = withHeaders(list, call.traceHeaders(header));
    request.headers = typeof request.headers === 'string' ? formatHeaders(sent) : sent;
  });
  // Its HTTP/2 goes through `node:http2`, where each request would get a second span.
  subscribe<{ socket: Socket }>('undici:client:connected', ({ socket }) => tracing.claimConnection(socket), {
    whileDisabled: true,
  });
  subscribe<Sending>(
    'undici:client:sendHeaders',
    ({ request, headers, socket }) => {
      const exchange = exchanges.get(request);
      if (!exchange) return;
      exchange.socket = socket;
      // Only HTTP/1 has a request line.
      exchange.version = headers.startsWith(`${request.method} `) ? '1.1' : '2';
    },
    { whileDisabled: true },
  );
  subscribe<{ request: Request; response: Response }>(
    'undici:request:headers',
    ({ request, response }) => {
      if (response.statusCode >= 200 || response.statusCode === 101) respond(request, response);
    },
    { whileDisabled: true },
  );
  subscribe<{ request: Request; error: unknown }>(
    'undici:request:error',
    ({ request, error }) => {
      const call = exchanges.get(request)?.call;
      // Only a caller's `abort(reason)` can fail a request with something that is no error.
      if ('message' in Object(error)) call?.fail(error);
      else call?.cancel();
    },
    { whileDisabled: true },
  );
}

function parseHeaders(text: string): string[] {
  return [...text.matchAll(/([^:]+): (.*)\r\n/g)].flatMap((line) => line.slice(1));
}

function formatHeaders(list: unknown[]): string {
  return list.map((item, at) => (at % 2 === 0 ? `${item}: ` : `${item}\r\n`)).join('');
}

const CALLER = Symbol('probewright caller');
type Dispatch = [options: { [CALLER]?: Context } | undefined];

/** A full pool queues a request, and sends it from whichever request frees a connection. */
function carryContextThroughPools(
  wrap: Wrap,
  undici: Record<'Pool' | 'Client', { prototype: object }>,
): void {
  const remember = around<object, Dispatch>({
    before(_, args) {
      const options = args[0];
      if (typeof options !== 'object' || options === null || options[CALLER]) return;
      // A copy, since the caller may use its options for many requests at once.
      args[0] = Object.assign(Object.create(Object.getPrototypeOf(options)), options, {
        [CALLER]: context.active(),
      });
    },
  });
  const restore = around<object, Dispatch>({ before: (_, [options]) => options?.[CALLER] });
  wrap(Object.getPrototypeOf(undici.Pool.prototype), 'dispatch', remember);
  wrap(undici.Client.prototype, 'dispatch', restore);
}
