import type * as Http2 from 'node:http2';
import { promisify } from 'node:util';
import { around, defineProbe, whenSettled } from 'probewright/probe';
import { clientTracer } from './client.js';
import { serverTracer } from './server.js';

export default defineProbe({
  id: 'http2',
  group: 'http',
  description: 'Servers and clients of `node:http2`, with the core and the compatibility API.',
  targets: [{ package: 'node:http2' }],
  requires: ['http'],

  attach({ exports, wrap, guard }, { required }) {
    const http2: typeof Http2 = exports;
    const tracing = required.http;
    // With `allowHTTP1`, a server uses the classes of `node:http`, which an app may never ask for.
    require('node:http');
    // Node exports none of the classes, so each is reached through its first instance.
    const onResult = (use: (result: never, args: unknown[]) => void) =>
      around({ after: (_, args, result, threw) => threw || use(result as never, args) });

    const servers = serverTracer(wrap, http2, tracing);
    wrap(http2, 'createServer', onResult(servers.traceServer));
    wrap(http2, 'createSecureServer', onResult(servers.traceServer));
    if ('performServerHandshake' in http2)
      wrap(http2, 'performServerHandshake', onResult(servers.traceSession));
    const traceClient = clientTracer(wrap, tracing);
    wrap(http2, 'connect', onResult(traceClient));
    // The promisified form calls Node's own `connect`, past ours.
    const onConnected = guard(traceClient);
    wrap(
      http2.connect,
      promisify.custom,
      (original) =>
        (...args) =>
          whenSettled(original(...args), (failed, session) => failed || onConnected(session as never, args)),
    );
  },
});
