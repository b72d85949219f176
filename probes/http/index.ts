import type * as Http from 'node:http';
import { around, defineProbe, HttpTracing, httpOptions } from 'probewright/probe';
import { ClientRequests } from './client.js';
import { coverServerClass, traceServers } from './server.js';

export default defineProbe({
  id: 'http',
  group: 'http',
  description:
    'Servers and clients of `node:http` and `node:https`. Its options hold for HTTP/2, `fetch` and undici too.',
  targets: [{ package: 'node:http' }, { package: 'node:https' }],
  options: httpOptions,

  load: (context) => new HttpTracing(context),

  configure: ({ state, options }) => state.configure(options),

  attach(attachment, { state: tracing }) {
    const { exports, package: name, wrap } = attachment;
    const clients = ClientRequests.of(tracing);
    // `get` sends its headers at once, and is noticed then.
    wrap(
      exports,
      'request',
      around({ after: (_, _args, request, threw) => threw || clients.track(request) }),
    );
    if (name === 'node:https') {
      // It is built on the classes of `node:http`, which an app may never ask for.
      require('node:http');
    } else {
      const http: typeof Http = exports;
      clients.attach(wrap, http);
      traceServers(attachment, http, tracing);
      wrap(http.IncomingMessage.prototype, 'emit', tracing.emitInScope(), { whileDisabled: true });
    }
    coverServerClass(attachment, tracing);
  },
});
