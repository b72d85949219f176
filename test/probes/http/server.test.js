import assert from 'node:assert/strict';
import { runAndCompare } from '../../support/run.js';
import { assertAttributes, assertChild, only } from '../../support/spans.js';
import { assertFailed, assertMeasured, assertSucceeded, KIT, serverSpan, spansAt } from './support.js';

const TRACE_ID = '0af7651916cd43dd8448eb211c80319c';
const SPAN_ID = 'b7ad6b7169203331';

async function app({ http, net, kit, listen, send, exchange, input: traceparent }) {
  const server = http.createServer((request, response) => {
    response.sendDate = false;
    if (request.url.startsWith('/held')) return server.emit(request.url, response);
    if (request.url === '/cut') return response.write('part', () => response.destroy());
    if (request.url === '/large')
      return response.on('close', () => server.emit('/large')).end(Buffer.alloc(32 << 20));
    response.statusCode = Number(/^\/status\/(\d+)/.exec(request.url)?.[1] ?? 200);
    response.end(`${request.method} ${request.url}`);
  });
  const port = await listen(server);
  const replies = [];
  const ask = async (...args) => replies.push(await send(port, ...args));
  const write = async (...chunks) =>
    replies.push((await exchange(port, ...chunks)).replace(/^Date: .*/gm, ''));
  const head = (line, more = '') => `${line} HTTP/1.1\r\nHost: shop\r\n${more}\r\n`;

  for (const status of [302, 404, 500, 799]) await ask(`GET /status/${status}`);
  await ask('PURGE /unknown-method');
  await ask('GET /parent', { traceparent, tracestate: 'a=b' });
  await ask('DELETE /unsampled', { traceparent: traceparent.replace(/01$/, '00') });
  await ask('GET /forwarded', {
    forwarded: 'For="[2001:db8::1]:4711";proto=HTTPS;host="shop.example:8443", for=192.0.2.9',
    'x-forwarded-for': '192.0.2.1',
  });
  await ask('GET /x-forwarded', {
    'x-forwarded-for': '192.0.2.1, 192.0.2.2',
    'x-forwarded-proto': 'https',
    'x-forwarded-host': 'shop.example',
  });
  await ask('GET /malformed', {
    host: '[::1:x:',
    forwarded: ';;=,"',
    'x-forwarded-proto': 'gopher',
    traceparent: '00-zz',
    baggage: '%=%;,,=',
  });
  for (const target of ['//', '/%E0%A4%A?%=%&&=', '/fragment?a=1#b', 'http://shop.example/absolute?a=1'])
    await ask(`GET ${target}`);
  await ask('OPTIONS *');
  await write('GET /old HTTP/1.0\r\n\r\n');
  await write('NO REQUEST\r\n\r\n');
  await ask('GET /cut');

  for (const paths of [['/held'], ['/held-first', '/held-behind']]) {
    const arrived = Promise.all(paths.map((path) => kit.event(server, path)));
    const socket = net.connect(port, '127.0.0.1');
    socket.write(paths.map((path) => head(`GET ${path}`)).join(''));
    const [response] = await arrived;
    socket.destroy();
    await kit.event(response, 'close');
  }
  const impatient = net.connect(port, '127.0.0.1').once('data', () => impatient.resetAndDestroy());
  impatient.write(head('GET /large'));
  await kit.event(server, '/large');
  await write(head('GET /piped-1') + head('GET /piped-2', 'Connection: close\r\n'));

  const expecting = (path) => write(head(`PUT ${path}`, 'Expect: 100-continue\r\nConnection: close\r\n'));
  await expecting('/continue');
  server.on('checkContinue', (request, response) => {
    response.writeContinue();
    server.emit('request', request, response);
  });
  await expecting('/check-continue');

  const upgrading = (path) => write(head(`GET ${path}`, 'Connection: upgrade, close\r\nUpgrade: echo\r\n'));
  await upgrading('/upgrade-unheard');
  server.on('upgrade', (_request, socket) => {
    kit.mark('upgrading');
    socket.end('HTTP/1.1 101 Switching Protocols\r\n\r\n');
  });
  await upgrading('/upgrade');
  server.close();
  return replies;
}

describe('a server of node:http', () => {
  let result;
  before('it answers as it does without the agent', async () => {
    const imports = { http: 'node:http', net: 'node:net', ...KIT };
    result = await runAndCompare(app, { imports, input: `00-${TRACE_ID}-${SPAN_ID}-01` });
  });

  it('does not fail for a 3xx or a 4xx', () => {
    for (const status of [302, 404]) {
      const span = serverSpan(result, `/status/${status}`);
      assertSucceeded(span);
      assertAttributes(span, { 'http.response.status_code': status });
    }
  });

  it('fails for a 5xx or a code with no meaning, and needs no description', () => {
    for (const status of ['500', '799']) {
      const span = serverSpan(result, `/status/${status}`);
      assertFailed(span, status);
      assert.equal(span.status.message, undefined);
    }
  });

  it('keeps an unknown method out of the name', () => {
    const span = serverSpan(result, '/unknown-method');
    assert.equal(span.name, 'HTTP');
    assertAttributes(span, { 'http.request.method': '_OTHER', 'http.request.method_original': 'PURGE' });
  });

  it("continues the caller's trace, and its decision not to sample", () => {
    assertChild(serverSpan(result, '/parent'), { traceId: TRACE_ID, spanId: SPAN_ID });
    assert.deepEqual(spansAt(result, 'server', '/unsampled'), []);
  });

  it('measures every request, the unsampled one too', () => {
    const { points } = only(result.metrics, 'http.server.request.duration');
    const isUnsampled = ({ attributes }) => attributes['http.request.method'] === 'DELETE';
    assert.equal(only(points, isUnsampled).count, 1);
    const sampled = points.filter((point) => !isUnsampled(point));
    assertMeasured(
      { ...result, metrics: [{ ...only(result.metrics, 'http.server.request.duration'), points: sampled }] },
      'server',
    );
  });

  it('prefers Forwarded, then X-Forwarded-*, to what the connection says', () => {
    assertAttributes(serverSpan(result, '/forwarded'), {
      'url.scheme': 'https',
      'server.address': 'shop.example',
      'server.port': 8443,
      'client.address': '2001:db8::1',
      'network.peer.address': '127.0.0.1',
    });
    assertAttributes(serverSpan(result, '/x-forwarded'), {
      'url.scheme': 'https',
      'server.address': 'shop.example',
      'server.port': undefined,
      'client.address': '192.0.2.1',
    });
  });

  it('starts a new trace despite malformed headers', () => {
    const span = serverSpan(result, '/malformed');
    assert.equal(span.parentSpanId, undefined);
    assertAttributes(span, { 'url.scheme': 'http', 'server.port': undefined, 'client.address': '127.0.0.1' });
  });

  it('records odd targets as they came', () => {
    const queries = {
      '//': undefined,
      '*': undefined,
      '/%E0%A4%A': '%=%&&=',
      '/fragment': 'a=1',
      '/absolute': 'a=1',
    };
    for (const [path, query] of Object.entries(queries))
      assertAttributes(serverSpan(result, path), { 'url.query': query });
  });

  it('serves HTTP/1.0 with no Host', () => {
    assertAttributes(serverSpan(result, '/old'), {
      'network.protocol.version': '1.0',
      'server.address': undefined,
    });
  });

  it('fails when the connection goes before the response is complete', () => {
    for (const [path, status] of [['/held'], ['/cut', 200], ['/large', 200]]) {
      assertFailed(serverSpan(result, path), 'aborted');
      assertAttributes(serverSpan(result, path), { 'http.response.status_code': status });
    }
  });

  it('ends pipelined requests, also those still waiting when the connection goes', () => {
    for (const path of ['/piped-1', '/piped-2']) assertSucceeded(serverSpan(result, path));
    for (const path of ['/held-first', '/held-behind']) assertFailed(serverSpan(result, path), 'aborted');
  });

  it('has one span for Expect: 100-continue, with or without a listener', () => {
    for (const path of ['/continue', '/check-continue'])
      assertAttributes(serverSpan(result, path), { 'http.response.status_code': 200 });
  });

  it('ends the span of an upgrade when the socket is handed over', () => {
    assertSucceeded(serverSpan(result, '/upgrade'));
    assertChild(only(result.spans, 'upgrading'), serverSpan(result, '/upgrade'));
    assertAttributes(serverSpan(result, '/upgrade-unheard'), { 'http.response.status_code': 200 });
  });
});
