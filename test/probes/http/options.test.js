import assert from 'node:assert/strict';
import { run } from '../../support/run.js';
import { assertAttributes, names, only } from '../../support/spans.js';
import { assertMeasured, clientSpan, exceptionOf, KIT, serverSpan, spansAt } from './support.js';

const QUERY = [
  ...[
    'X-Amz-Signature',
    'X-Amz-Credential',
    'X-Amz-Security-Token',
    'AWSAccessKeyId',
    'Signature',
    'sig',
    'X-Goog-Signature',
  ],
  ...['token', 'ACCESS_TOKEN', 'Password', 'api_key', 'apiKey', 'client_secret', 'user%5Bpassword%5D', 'pin'],
]
  .map((key) => `${key}=hunter2`)
  .join('&');

async function app({ http, http2, kit, listen, send, input: query }) {
  const traceparents = {};
  const handle = async (request, response) => {
    traceparents[request.url] = kit.received(request, 'traceparent').length;
    if (request.url.startsWith('/health')) {
      await kit.inSpan('checking', async () => {
        await kit.outcome(http.get(`${origin}/internal/http`));
        await (await fetch(`${origin}/internal/fetch`)).text();
        await kit.streamOutcome(session.request({ ':path': '/internal/http2' }));
      });
    }
    if (request.url === '/quoting') {
      process.once('uncaughtException', () => response.writeHead(500).end());
      throw new Error(`could not reach http://ann:hunter2@127.0.0.1:${port}/?token=hunter2`);
    }
    response.writeHead(200, { 'X-Reply': ['a', 'b'], 'set-cookie': 'id=hunter2' }).end();
  };
  const [server, server2] = [http.createServer(handle), http2.createServer(handle)];
  const port = await listen(server);
  const origin = `http://127.0.0.1:${port}`;
  const session = http2.connect(`http://127.0.0.1:${await listen(server2)}`);

  const headers = { 'X-Tenant': 'acme', cookie: 'id=hunter2' };
  await kit.outcome(http.get(`http://ann:hunter2@127.0.0.1:${port}/http?page=2&${query}`, { headers }));
  await (await fetch(`${origin}/fetch?page=2&${query}`, { headers })).text();
  await kit.streamOutcome(session.request({ ':path': `/http2?page=2&${query}`, ...headers }));
  await kit.outcome(
    http.get(origin, { path: 'http://ann:hunter2@shop.example/proxied#access_token=hunter2' }),
  );
  await kit.outcome(
    http.get(
      `${origin}/cart;jsessionid=hunter2?next=${encodeURIComponent('https://ann:hunter2@a.example/?token=hunter2&b=1')}`,
    ),
  );
  await send(port, 'GET /quoting');

  for (const path of ['/healthz?deep=1', '/healthz-not']) await send(port, `GET ${path}`);
  for (const host of ['Vault.Example', 'a.mesh.example:81', 'a.mesh.example:82', '[::1]:81'])
    await kit.outcome(http.get(`${origin}/to/${host}`, { headers: { host } }));
  await send(port, 'PURGE /purge');
  await send(port, 'POST /post');
  session.close();
  server2.close();
  server.close().closeAllConnections();
  return { traceparents };
}

const FILE = `
probes:
  http:
    ignore-paths: [/healthz, /internal/*]
    ignore-hosts: [vault.example, '*.mesh.example:81', '[::1]']
    capture-request-headers: [X-Tenant, x-absent]
    capture-response-headers: [x-reply]
    also-redact-query-keys: [pin]
`;
const VARIABLES = {
  PROBEWRIGHT_PROBES_HTTP_REDACT_QUERY_KEYS: 'page',
  OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS: 'GET, PURGE',
};
const CLIENTS = ['/http', '/fetch', '/http2'];

const runWith = (options) =>
  run(app, { imports: { http: 'node:http', http2: 'node:http2', ...KIT }, input: QUERY, ...options });

describe('the HTTP options in .otel.yml', () => {
  let result;
  before(async () => {
    result = await runWith({ files: { '.otel.yml': FILE } });
  });

  it('silence an ignored path with its spans, outgoing calls and metrics', () => {
    assert.deepEqual(spansAt(result, 'server', '/healthz'), []);
    // What is left is the work of /healthz-not, which is not ignored.
    assert.equal(only(result.spans, 'checking').traceId, serverSpan(result, '/healthz-not').traceId);
    for (const path of CLIENTS) {
      assert.equal(
        clientSpan(result, `/internal${path}`).traceId,
        serverSpan(result, '/healthz-not').traceId,
      );
      assert.deepEqual(spansAt(result, 'server', `/internal${path}`), []);
    }
    assertMeasured(result, 'server');
    assertMeasured(result, 'client');
  });

  it('give an ignored host no span and no trace headers', () => {
    const counts = (host) => [
      spansAt(result, 'client', `/to/${host}`).length,
      result.value.traceparents[`/to/${host}`],
    ];
    for (const host of ['Vault.Example', 'a.mesh.example:81', '[::1]:81'])
      assert.deepEqual(counts(host), [0, 0], host);
    assert.deepEqual(counts('a.mesh.example:82'), [1, 1]);
  });

  it('capture the listed headers on both sides', () => {
    for (const path of CLIENTS) {
      for (const { attributes } of [clientSpan(result, path), serverSpan(result, path)]) {
        assert.deepEqual(attributes['http.request.header.x-tenant'], ['acme']);
        // The client of node:http2 joins repeated headers.
        assert.equal(attributes['http.response.header.x-reply'].join(', '), 'a, b');
        assert.equal(Object.keys(attributes).filter((key) => key.includes('.header.')).length, 2);
      }
    }
  });

  it('redact the values of secret keys, and keep the rest', () => {
    const query = `page=2&${QUERY.replaceAll('hunter2', 'REDACTED')}`;
    for (const path of CLIENTS) {
      assertAttributes(serverSpan(result, path), { 'url.query': query });
      assert.equal(clientSpan(result, path).attributes['url.full'].split('?')[1], query);
    }
  });

  it('redact credentials, fragments and the URLs that an error quotes', () => {
    assertAttributes(clientSpan(result, '/proxied'), {
      'url.full': 'http://REDACTED:REDACTED@shop.example/proxied#access_token=REDACTED',
    });
    assert.match(
      exceptionOf(serverSpan(result, '/quoting'))['exception.message'],
      /REDACTED:REDACTED@.*token=REDACTED$/,
    );
  });

  it('let no secret into the export', () => {
    const { spans, metrics, logs } = result;
    assert.doesNotMatch(JSON.stringify({ spans, metrics, logs }), /.{0,80}(hunter2|ann:)/);
  });
});

describe('the HTTP options in the environment', () => {
  let result;
  before(async () => {
    result = await runWith({ env: VARIABLES });
  });

  it('capture no header and ignore no path unless asked to', () => {
    assert.doesNotMatch(JSON.stringify(result.spans), /\.header\./);
    assert.equal(names(result.spans).filter((name) => name === 'checking').length, 2);
  });

  it('replace the list of secret keys', () => {
    assertAttributes(serverSpan(result, '/http'), { 'url.query': `page=REDACTED&${QUERY}` });
  });

  it('replace the list of known methods', () => {
    assert.deepEqual(names([serverSpan(result, '/purge'), serverSpan(result, '/post')]), ['PURGE', 'HTTP']);
    assertAttributes(serverSpan(result, '/purge'), { 'http.request.method_original': undefined });
    assertAttributes(serverSpan(result, '/post'), {
      'http.request.method': '_OTHER',
      'http.request.method_original': 'POST',
    });
  });
});
