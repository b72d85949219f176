import assert from 'node:assert/strict';
import { certificate } from '../../support/certificate.js';
import { deafPort } from '../../support/deaf-port.js';
import { compareRuns, run } from '../../support/run.js';
import { withUndici } from '../undici/support.js';
import { assertFailed, clientSpan, spansAt } from './support.js';

const [DNS, TCP, TLS] = ['dns.lookup', 'tcp.connect', 'tls.connect'];
const SLOW_MS = 40;

async function connecting({ http, https, http2, net, tls, dns, events, undici, kit, input, ...helpers }) {
  const { listen, closedPort, sleep, once } = helpers;
  const outcomes = {};
  // No name reaches a real resolver.
  const lookups = new events.EventEmitter();
  const { lookup: realLookup } = dns;
  dns.lookup = (host, options, done) => {
    if (net.isIP(host)) return realLookup(host, options, done);
    process.nextTick(() => lookups.emit(host));
    if (host.startsWith('hung')) return;
    if (host === 'missing.test') return done(Object.assign(new Error('no such name'), { code: 'ENOTFOUND' }));
    const addresses = host === 'several.test' ? ['127.0.0.2', '127.0.0.1'] : ['127.0.0.1'];
    const all = addresses.map((address) => ({ address, family: 4 }));
    const answer = () => (options.all ? done(null, all) : done(null, '127.0.0.1', 4));
    setTimeout(answer, host.startsWith('slow') ? input.slowMs + 5 : 0);
  };
  const handle = (request, response) => {
    if (request.url.endsWith('/redirect'))
      response.writeHead(302, { location: `http://next-hop.test:${port}/fetch/redirected` });
    if (request.url.includes('/closing')) response.setHeader('connection', 'close');
    request.resume().on('end', () => response.end('ok'));
  };
  const port = await listen(http.createServer(handle));
  const secure = `https://loopback:${await listen(https.createServer(input.tls, handle))}`;
  const h2 = `https://loopback:${await listen(http2.createSecureServer(input.tls, handle))}`;
  const socketPath = `${process.cwd()}/http.sock`;
  await once(http.createServer(handle).listen(socketPath), 'listening');
  const silent = net.createServer((socket) =>
    socket.on('error', () => {}).on('data', () => silent.emit('hello')),
  );
  const silentPort = await listen(silent);
  const proxy = http.createServer().on('connect', (request, client) => {
    const upstream = net.connect(Number(request.url.split(':')[1]), '127.0.0.1');
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    client
      .on('error', () => {})
      .pipe(upstream.on('error', () => {}))
      .pipe(client);
  });
  const proxyPort = await listen(proxy);
  const refused = await closedPort();

  const note = async (url, promise) => {
    outcomes[new URL(url).pathname] = await promise.catch((error) => error.cause?.code ?? error.name);
  };
  const open = (url, options) => (url.startsWith('https') ? https : http).get(url, options);
  const get = (url, options) => note(url, kit.outcome(open(url, options)));
  const dispatcher = new undici.Agent();
  const request = (url, options) =>
    note(
      url,
      undici.request(url, { dispatcher, ...options }).then(({ body }) => body.text()),
    );
  const callFetch = (url, options) =>
    note(
      url,
      fetch(url, options).then((response) => response.text()),
    );

  for (const [name, send] of Object.entries({ http: get, fetch: callFetch, undici: request })) {
    await send(`${secure}/${name}/new`);
    await sleep(5);
    await send(`${secure}/${name}/reused`);
    await send(`http://127.0.0.1:${port}/${name}/literal`);
    await send(`http://several.test:${port}/${name}/several`);
    await send(`http://missing.test:${port}/${name}/missing`);
    await send(`http://refused.test:${refused}/${name}/refused`);
    await send(`${secure.replace('loopback', 'wrong.test')}/${name}/certificate`);
    const pair = [
      `http://slow-${name}.test:${port}/${name}/slow`,
      `http://127.0.0.1:${refused}/${name}/beside`,
    ];
    await Promise.all(pair.map((url) => send(url)));
  }

  const lookup = (_host, _options, done) => done(null, '127.0.0.1', 4);
  await get(`http://own.test:${port}/http/own-lookup`, { lookup, family: 4 });
  await get('http://localhost/http/unix', { socketPath });
  await request('http://localhost/undici/unix', {
    dispatcher: new undici.Agent({ connect: { socketPath } }),
  });
  await callFetch(`http://hop.test:${port}/fetch/redirect`);

  const queue = (send, name, options) =>
    Promise.all([1, 2, 3].map((n) => send(`http://queue.test:${port}/${name}/${n}`, options)));
  const single = () => ({ agent: new http.Agent({ keepAlive: true, maxSockets: 1 }) });
  await queue(get, 'http/queue', single());
  await queue(get, 'http/closing', single());
  await queue(request, 'undici/queue', { dispatcher: new undici.Agent({ connections: 1 }) });
  await queue(request, 'undici/closing', { dispatcher: new undici.Agent({ connections: 1 }) });
  await queue(callFetch, 'fetch/post', { method: 'POST', body: 'text' });
  const shared = single();
  await Promise.all(
    ['ignored', 'after-ignored'].map((name) =>
      get(`http://queue.test:${port}/http/${name}`, { ...shared, headers: { host: `${name}.test` } }),
    ),
  );

  const early = net.connect(port, '127.0.0.1');
  await once(early, 'connect');
  await get(`http://127.0.0.1:${port}/http/preconnected`, { createConnection: () => early });

  // Like https-proxy-agent, this agent gives a request its socket only when the tunnel is ready.
  class TunnelAgent extends https.Agent {
    async createSocket(req, { port: target, proxyHost }, done) {
      await null;
      const socket = net.connect(proxyPort, proxyHost);
      socket.write(`CONNECT loopback:${target} HTTP/1.1\r\n\r\n`);
      await once(socket, 'data').then(
        () => done(null, tls.connect({ socket, servername: 'loopback' })),
        (error) => req.emit('error', error),
      );
    }
  }
  await get(`${secure}/http/tunnel`, { agent: new TunnelAgent(), proxyHost: 'proxy.test' });
  await get(`${secure}/http/no-proxy`, { agent: new TunnelAgent(), proxyHost: 'missing.test' });
  await request(`${secure}/undici/tunnel`, {
    dispatcher: new undici.ProxyAgent(`http://proxy.test:${proxyPort}`),
  });

  const interrupt = async (url, options, started, stop) => {
    const pending = open(url, options).on('error', () => {});
    await started;
    await sleep(input.slowMs + 5);
    stop(pending);
  };
  const destroy = (pending) => pending.destroy();
  const tunnel = { agent: new TunnelAgent(), proxyHost: 'hung-proxy.test' };
  await interrupt(`${secure}/http/hung-proxy`, tunnel, once(lookups, 'hung-proxy.test'), destroy);
  await interrupt(`https://loopback:${silentPort}/http/aborted`, {}, once(silent, 'hello'), destroy);
  const deaf = open(`http://127.0.0.1:${input.deafPort}/http/timeout`, { timeout: 20 });
  await kit.outcome(deaf.on('timeout', () => deaf.destroy()));
  const impatient = new undici.Agent({ connect: { timeout: 20 } });
  const timedOut = request(`http://127.0.0.1:${input.deafPort}/undici/timeout`, { dispatcher: impatient });
  // Both requests have the same origin and context, and only the destroyed dispatcher's request ends.
  const [kept, doomed] = [new undici.Agent(), new undici.Agent()];
  void request(`https://loopback:${silentPort}/undici/kept`, { dispatcher: kept });
  await once(silent, 'hello');
  const destroyed = request(`https://loopback:${silentPort}/undici/destroyed`, { dispatcher: doomed });
  await once(silent, 'hello');
  await Promise.all([doomed.destroy(), destroyed, timedOut]);
  await callFetch(`http://127.0.0.1:${input.deafPort}/fetch/timeout`, { signal: AbortSignal.timeout(200) });
  const controller = new AbortController();
  lookups.once('slow-abort.test', () => controller.abort());
  await callFetch(`http://slow-abort.test:${port}/fetch/aborted`, {
    method: 'POST',
    body: 'a',
    signal: controller.signal,
  });

  const stream = (session, path) => note(h2 + path, kit.streamOutcome(session.request({ ':path': path })));
  const session = http2.connect(h2);
  await Promise.all([stream(session, '/h2/first'), stream(session, '/h2/second')]);
  const idle = http2.connect(h2);
  await once(idle, 'connect');
  await stream(idle, '/h2/late');
  await stream(
    http2.connect(`https://refused.test:${refused}`).on('error', () => {}),
    '/h2/refused',
  );

  const crowded = net.connect(port, 'crowded.test');
  for (let count = 0; count < 10; count++) crowded.on('lookup', () => {}).on('connect', () => {});
  await kit.event(crowded, 'ready');
  outcomes.listeners = [
    crowded.getMaxListeners(),
    crowded.listenerCount('lookup'),
    crowded.listenerCount('error'),
  ];

  const sent = await (async () => {
    const pooled = open(`http://pooled.test:${port}/http/pooled`, {
      agent: new http.Agent({ keepAlive: true }),
    });
    await kit.outcome(pooled);
    return { ref: new WeakRef(pooled), agent: pooled.agent };
  })();
  await get(`http://pooled.test:${port}/http/pooled-again`, { agent: sent.agent });
  await sleep(input.slowMs * 3);
  globalThis.gc();
  outcomes.isCollected = sent.ref.deref() === undefined;

  void callFetch(`http://hung.test:${port}/fetch/unfinished`);
  await once(lookups, 'hung.test');
  setImmediate(() => process.exit());
  return Object.fromEntries(Object.entries(outcomes).sort());
}

describe('connection set-up', () => {
  let result;
  let deaf;
  before(async () => {
    deaf = await deafPort();
    const { key, cert, file } = certificate();
    const builtIns = ['https', 'http2', 'net', 'tls', 'dns', 'events'].map((name) => [name, `node:${name}`]);
    const options = {
      ...withUndici({ ...Object.fromEntries(builtIns), undici: 'undici' }),
      input: { tls: { key, cert }, deafPort: deaf.port, slowMs: SLOW_MS },
      env: { NODE_EXTRA_CA_CERTS: file, PROBEWRIGHT_PROBES_HTTP_IGNORE_HOSTS: 'ignored.test' },
      nodeArgs: ['--expose-gc'],
    };
    result = await compareRuns(run(connecting, options), run(connecting, { ...options, traced: false }));
  });
  after(() => deaf.close());

  const eventsOf = ({ events }) => events.filter(({ name }) => name !== 'exception');
  const describePhases = (span) =>
    eventsOf(span).map(({ name, attributes }) => [name, attributes['error.type']].filter(Boolean).join(' '));
  const phases = (path) => describePhases(clientSpan(result, path));
  const durationOf = (path, index) =>
    eventsOf(clientSpan(result, path)).at(index).attributes['probewright.duration_ms'];

  for (const client of ['http', 'fetch', 'undici']) {
    describe(`under ${client}`, () => {
      it('has an event for each phase of a new connection, and none for a reused one', () => {
        assert.deepEqual(phases(`/${client}/new`), [DNS, TCP, TLS]);
        assert.deepEqual(phases(`/${client}/reused`), []);
        assert.deepEqual(phases(`/${client}/literal`), [TCP]);
        assert.deepEqual(phases(`/${client}/several`), [DNS, TCP]);
      });

      it('has durations that fit in the span', () => {
        const durations = [0, 1, 2].map((index) => durationOf(`/${client}/new`, index));
        assert.ok(durations.every((ms) => ms > 0));
        assert.ok(durations[1] + durations[2] <= clientSpan(result, `/${client}/new`).duration);
      });

      it('names the phase that failed', () => {
        assert.deepEqual(phases(`/${client}/missing`), [`${DNS} ENOTFOUND`]);
        assert.deepEqual(phases(`/${client}/refused`), [DNS, `${TCP} ECONNREFUSED`]);
        assert.deepEqual(phases(`/${client}/certificate`), [DNS, TCP, `${TLS} ERR_TLS_CERT_ALTNAME_INVALID`]);
      });

      it('keeps concurrent requests apart', () => {
        assert.deepEqual(phases(`/${client}/slow`), [DNS, TCP]);
        assert.ok(durationOf(`/${client}/slow`, 0) >= SLOW_MS / 2);
        assert.deepEqual(phases(`/${client}/beside`), [`${TCP} ECONNREFUSED`]);
      });
    });
  }

  it('times a synchronous custom lookup', () => assert.deepEqual(phases('/http/own-lookup'), [DNS, TCP]));

  it('has no events for a Unix socket, or a socket that had already connected', () => {
    for (const path of ['/http/unix', '/undici/unix', '/http/preconnected', '/h2/late']) {
      assert.deepEqual(phases(path), [], path);
    }
  });

  it('gives each request of a redirect its own connection', () => {
    assert.deepEqual(phases('/fetch/redirect'), [DNS, TCP]);
    assert.deepEqual(phases('/fetch/redirected'), [DNS, TCP]);
  });

  it('goes only to the first request of a queue, even if that request is not traced', () => {
    for (const name of ['http', 'undici']) {
      assert.deepEqual(
        [1, 2, 3].map((n) => phases(`/${name}/queue/${n}`)),
        [[DNS, TCP], [], []],
      );
    }
    assert.deepEqual(spansAt(result, 'client', '/http/ignored'), []);
    assert.deepEqual(phases('/http/after-ignored'), []);
    assert.deepEqual([phases('/h2/first'), phases('/h2/second')], [[DNS, TCP, TLS], []]);
  });

  it('goes to each request that needs a connection of its own', () => {
    for (const name of ['http/closing', 'undici/closing', 'fetch/post']) {
      for (const n of [1, 2, 3]) assert.deepEqual(phases(`/${name}/${n}`), [DNS, TCP], `${name}/${n}`);
    }
  });

  it("follows a proxy's tunnel", () => {
    assert.deepEqual(phases('/http/tunnel'), [DNS, TCP, TLS]);
    assert.deepEqual(phases('/http/no-proxy'), [`${DNS} ENOTFOUND`]);
    assert.deepEqual(phases('/http/hung-proxy'), [`${DNS} aborted`]);
    // undici's CONNECT request has its own span.
    const connects = result.spans.filter(({ name, kind }) => name === 'CONNECT' && kind === 'client');
    assert.deepEqual([connects.map(describePhases), phases('/undici/tunnel')], [[[DNS, TCP]], [TLS]]);
  });

  it('names the phase that a timeout or an abort interrupted, and how long it had lasted', () => {
    assert.deepEqual(phases('/http/aborted'), [DNS, TCP, `${TLS} aborted`]);
    assert.ok(durationOf('/http/aborted', -1) >= SLOW_MS / 2);
    assert.deepEqual(phases('/http/timeout'), [`${TCP} timeout`]);
    assertFailed(clientSpan(result, '/http/timeout'), 'timeout');
    assert.deepEqual(phases('/undici/timeout'), [`${TCP} UND_ERR_CONNECT_TIMEOUT`]);
    assert.deepEqual(phases('/undici/destroyed'), [DNS, TCP, `${TLS} UND_ERR_DESTROYED`]);
    assert.deepEqual(phases('/h2/refused'), [DNS, `${TCP} ECONNREFUSED`]);
    assert.deepEqual(phases('/fetch/aborted'), [`${DNS} aborted`]);
    assert.deepEqual(phases('/fetch/timeout'), [`${TCP} TimeoutError`]);
  });

  it('names the phase that was in progress at exit', () => {
    assert.deepEqual(phases('/fetch/unfinished'), [DNS]);
    assert.equal(
      clientSpan(result, '/fetch/unfinished').events[0].attributes['probewright.unfinished'],
      true,
    );
  });

  it('leaves no listener on a socket, and no request behind a pooled socket', () => {
    assert.deepEqual([result.value.listeners, result.value.isCollected], [[10, 10, 0], true]);
  });
});
