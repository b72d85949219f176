import assert from 'node:assert/strict';
import { runAndCompare } from '../../support/run.js';
import { assertAttributes, assertChild, only } from '../../support/spans.js';
import { assertFailed, assertMeasured, assertSucceeded, clientSpan, exceptionOf, KIT } from './support.js';

async function app({ http, kit, listen, closedPort }) {
  const server = http.createServer((request, response) => {
    if (request.url.startsWith('/held')) return;
    if (request.url === '/reset') return request.socket.destroy();
    if (request.url === '/garbage') return request.socket.end('no response\r\n\r\n');
    if (request.url === '/endless') return response.write('more to come');
    response.statusCode = Number(/^\/status\/(\d+)/.exec(request.url)?.[1] ?? 200);
    request.pipe(response);
  });
  const handOver = (status) => (_request, socket) =>
    socket.end(`HTTP/1.1 ${status} OK\r\nConnection: upgrade\r\nUpgrade: echo\r\n\r\n`);
  server.on('upgrade', handOver(101)).on('connect', handOver(200));
  const port = await listen(server);
  const at = (path, more) => ({ host: '127.0.0.1', port, path, ...more });
  const seen = {};
  const ask = async (path, more) => (seen[path] = await kit.outcome(http.get(at(path, more))));

  for (const path of ['/status/302', '/status/404', '/status/503', '/reset', '/garbage']) await ask(path);
  await ask('/unknown-method', { method: 'purge' });
  await ask('/refused', { port: await closedPort() });
  await ask('/virtual', { headers: { host: 'shop.example' } });
  await ask('https://shop.example/proxied');
  await ask('/held-aborted-early', { signal: AbortSignal.abort() });
  await ask('/held-deadline', { signal: AbortSignal.timeout(1), agent: new http.Agent() });

  const whileHeld = async (path, act, more) => {
    const request = http.get(at(path, more));
    const outcome = kit.outcome(request);
    await new Promise((resolve) => server.on('request', ({ url }) => url === path && resolve()));
    act(request);
    seen[path] = await outcome;
  };
  const controller = new AbortController();
  await whileHeld('/held-signal', () => controller.abort(), { signal: controller.signal });
  await whileHeld('/held-destroy', (request) => request.destroy());
  await whileHeld('/held-abort', (request) => request.abort());
  await whileHeld('/held-error', (request) => request.destroy(new RangeError('too much')));
  await whileHeld('/held-timeout', (request) => request.setTimeout(1, () => request.destroy()));
  // The global agent emits this event after five idle seconds, even if the app set no timeout.
  await whileHeld('/held-idle', (request) =>
    request.setTimeout(1).socket.once('timeout', () => request.destroy()),
  );

  await kit.event(http.get(at('/no-callback')), 'close');
  const unread = await kit.event(http.get(at('/endless')), 'response');
  seen.unread = unread.readableFlowing;

  const upgrade = { headers: { connection: 'upgrade', upgrade: 'echo' } };
  await kit.event(http.get(at('/upgrade-unheard', upgrade)), 'close');
  for (const [event, request] of [
    ['upgrade', () => http.get(at('/upgrade', upgrade))],
    ['connect', () => http.request(at('shop.example:443', { method: 'CONNECT' })).end()],
  ]) {
    const response = await kit.event(request(), event);
    seen[event] = response.statusCode;
    response.socket.destroy();
  }

  const expecting = http.request(at('/continue', { method: 'PUT', headers: { expect: '100-continue' } }));
  seen.continued = await kit.outcome(expecting.on('continue', () => expecting.end('sent late')));

  const early = await kit.inSpan('creator', () => http.request(at('/ended-elsewhere')));
  await kit.inSpan('ender', () => kit.outcome(early.end()));

  http.get(at('/no-listener', { port: await closedPort() }));
  seen.uncaught = (await kit.event(process, 'uncaughtException')).code;
  server.close().closeAllConnections();
  unread.on('error', () => {});
  return seen;
}

describe('a client of node:http', () => {
  let result;
  before('it fares as it does without the agent', async () => {
    result = await runAndCompare(app, { imports: { http: 'node:http', ...KIT } });
  });

  it('fails for a 4xx or a 5xx, but not for a 3xx', () => {
    assertSucceeded(clientSpan(result, '/status/302'));
    for (const status of ['404', '503']) {
      const span = clientSpan(result, `/status/${status}`);
      assertFailed(span, status);
      assert.deepEqual([span.status.message, span.events], [undefined, []]);
    }
  });

  it('records a failure of the transport', () => {
    const types = { '/refused': 'ECONNREFUSED', '/reset': 'ECONNRESET', '/garbage': 'HPE_INVALID_CONSTANT' };
    for (const [path, type] of Object.entries(types)) {
      const span = clientSpan(result, path);
      assertFailed(span, type);
      assertAttributes(span, { 'http.response.status_code': undefined });
      assert.equal(span.status.message, exceptionOf(span)['exception.message']);
    }
    assert.match(
      exceptionOf(clientSpan(result, '/refused'))['exception.stacktrace'],
      /ECONNREFUSED.*\n +at /,
    );
  });

  it('keeps an unknown method out of the name', () => {
    const span = clientSpan(result, '/unknown-method');
    assert.equal(span.name, 'HTTP');
    assertAttributes(span, { 'http.request.method': '_OTHER', 'http.request.method_original': 'PURGE' });
  });

  it('takes the server from an absolute target, else from Host, with the default port', () => {
    assertAttributes(clientSpan(result, '/virtual'), {
      'url.full': 'http://shop.example/virtual',
      'server.address': 'shop.example',
      'server.port': 80,
      'network.peer.address': '127.0.0.1',
    });
    assertAttributes(clientSpan(result, '/proxied'), {
      'url.full': 'https://shop.example/proxied',
      'server.port': 443,
    });
  });

  it('does not fail when its caller aborts', () => {
    for (const how of ['aborted-early', 'signal', 'destroy', 'abort', 'idle'])
      assertSucceeded(clientSpan(result, `/held-${how}`));
  });

  it('fails when its caller gives up for a timeout or an error', () => {
    assertFailed(clientSpan(result, '/held-deadline'), 'TimeoutError');
    assertFailed(clientSpan(result, '/held-timeout'), 'timeout');
    assertFailed(clientSpan(result, '/held-error'), 'RangeError');
  });

  it('ends with no callback, an unread body or Expect: 100-continue', () => {
    for (const path of ['/no-callback', '/endless', '/continue']) {
      assertSucceeded(clientSpan(result, path));
      assertAttributes(clientSpan(result, path), { 'http.response.status_code': 200 });
    }
  });

  it('ends at an upgrade or a tunnel, whether or not anybody listens', () => {
    for (const [path, status] of [
      ['/upgrade', 101],
      ['/upgrade-unheard', 101],
      ['', 200],
    ])
      assertAttributes(clientSpan(result, path), {
        'http.response.status_code': status,
        'error.type': undefined,
      });
  });

  it('belongs to whoever made the request', () => {
    assertChild(clientSpan(result, '/ended-elsewhere'), only(result.spans, 'creator'));
  });

  it('leaves an error that nobody listens for uncaught', () => {
    assert.equal(result.value.uncaught, 'ECONNREFUSED');
    assertFailed(clientSpan(result, '/no-listener'), 'ECONNREFUSED');
  });

  it('measures every request', () => assertMeasured(result, 'client'));
});
