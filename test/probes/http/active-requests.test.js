import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { run } from '../../support/run.js';

async function serving({ sdk, Instrumentation, httpProbe, http2Probe, load, listen, once, net }) {
  class Reader extends sdk.MetricReader {
    async onForceFlush() {}
    async onShutdown() {}
  }
  const reader = new Reader();
  // Without a tracer provider, no request is sampled.
  const instrumentation = new Instrumentation([httpProbe({ 'ignore-paths': ['/ignored'] }), http2Probe()], {
    meterProvider: new sdk.MeterProvider({ readers: [reader] }),
  });
  await instrumentation.start();
  const [http, http2] = [await load('node:http'), await load('node:http2')];
  const seen = {};
  const look = async (step) => {
    await new Promise(setImmediate);
    const { resourceMetrics } = await reader.collect();
    const metric = resourceMetrics.scopeMetrics
      .flatMap(({ metrics }) => metrics)
      .find(({ descriptor }) => descriptor.name === 'http.server.active_requests');
    const points = metric?.dataPoints ?? [];
    seen[step] = Object.fromEntries(
      points.map(({ attributes, value }) => [Object.values(attributes).join(' '), value]),
    );
    if (metric) seen.shape = [metric.descriptor.unit, metric.isMonotonic, Object.keys(points[0].attributes)];
  };

  const server = http.createServer();
  const port = await listen(server);
  const open = async (head, event = 'request') => {
    const client = net.connect(port, '127.0.0.1').on('error', () => {});
    client.write(`${head}\r\nhost: a\r\n\r\n`);
    const [request, response] = await once(server, event);
    const { socket } = request;
    const abort = () => new Promise((resolve) => socket.on('close', resolve) && client.destroy());
    return { response, abort };
  };
  await look('before');

  const heads = ['GET /', 'GET /', 'MKCOL /', 'GET /ignored'].map((line) => `${line} HTTP/1.1`);
  heads.push(
    'POST / HTTP/1.1\r\nx-forwarded-proto: https',
    'PUT / HTTP/1.1\r\nhost: a\r\n\r\nPUT / HTTP/1.1',
  );
  const requests = [];
  for (const head of heads) requests.push(await open(head));
  await look('open');
  await once(requests[0].response.end(), 'finish');
  await look('answered');
  instrumentation.configure({ probes: { http: { enabled: false } } });
  requests.push(await open('GET / HTTP/1.1'));
  for (const { abort } of requests) await abort();
  await look('aborted');
  instrumentation.configure({ probes: { http: { enabled: true } } });

  const upgrade = 'GET / HTTP/1.1\r\nconnection: upgrade\r\nupgrade: websocket';
  await open(upgrade, 'upgrade');
  server.once('upgrade', () => JSON.parse('{'));
  net.connect(port, '127.0.0.1').write(`${upgrade}\r\nhost: a\r\n\r\n`);
  await once(process, 'uncaughtException');
  await look('upgraded');

  const h2 = http2.createServer();
  const session = http2.connect(`http://127.0.0.1:${await listen(h2)}`);
  session.request({ ':method': 'DELETE' }).on('error', () => {});
  const [stream] = await once(h2, 'stream');
  await look('http2');
  await new Promise((resolve) => stream.on('close', resolve) && session.destroy());
  await look('http2Aborted');
  setImmediate(() => process.exit());
  return seen;
}

describe('http.server.active_requests', () => {
  const NONE = { 'GET http': 0, '_OTHER http': 0, 'POST https': 0, 'PUT http': 0 };
  let seen;
  before(async () => {
    const imports = {
      net: 'node:net',
      sdk: '@opentelemetry/sdk-metrics',
      '{ Instrumentation }': 'probewright',
      httpProbe: 'probewright/probes/http',
      http2Probe: 'probewright/probes/http2',
    };
    const files = withLibraries('@opentelemetry/sdk-metrics');
    seen = (await run(serving, { format: 'cjs', traced: false, imports, files })).value;
  });

  it('is an up-down counter by method and scheme, from the first request on', () => {
    assert.deepEqual(seen.before, {});
    assert.deepEqual(seen.shape, ['{request}', false, ['http.request.method', 'url.scheme']]);
  });

  it('counts unsampled and pipelined requests, but not ignored paths', () => {
    assert.deepEqual(seen.open, { 'GET http': 2, '_OTHER http': 1, 'POST https': 1, 'PUT http': 2 });
    assert.deepEqual(seen.answered, { ...seen.open, 'GET http': 1 });
  });

  it('returns to 0 after aborts, while the probe is disabled', () => assert.deepEqual(seen.aborted, NONE));

  it('returns to 0 after an upgrade, even if its listener throws', () =>
    assert.deepEqual(seen.upgraded, NONE));

  it('counts HTTP/2 streams', () => {
    assert.deepEqual([seen.http2['DELETE http'], seen.http2Aborted['DELETE http']], [1, 0]);
  });
});
