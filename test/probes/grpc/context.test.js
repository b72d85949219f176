import assert from 'node:assert/strict';
import { certificate } from '../../support/certificate.js';
import { hasVersion } from '../../support/libraries.js';
import { run } from '../../support/run.js';
import { assertAttributes, assertChild, only } from '../../support/spans.js';
import { clientIn, failed, GRPC, outcomeOf, serverIn, unfailed, withGrpc } from './support.js';

const STALE = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
const CALLERS = 20;

async function app({ grpc, kit, input: { key, cert, stale, callers } }) {
  const { answer, api, asUser, drain, event, inSpan, mark } = kit;
  // Runs work from a timer that belongs to no request, as a pool or a batcher does.
  const queue = [];
  const pump = inSpan('pump', () => setInterval(() => queue.splice(0).map((work) => work()), 1));
  const collectable = [];
  const timers = [];
  let attempts = 0;
  const handlers = {
    Get({ request, metadata }, done) {
      mark(`handler ${request.id}`);
      done(null, metadata.getMap());
    },
    Chat(call) {
      const id = call.metadata.get('id')[0];
      call.on('data', (item) => call.write(item, mark(`server data ${id}`)));
      call.on('end', () => queue.push(() => call.end()));
      call.on('finish', () => mark(`server finish ${id}`));
    },
    Hang(call) {
      call.on('cancelled', () => mark('server cancelled')).sendMetadata(new grpc.Metadata());
    },
    Flaky: (_, done) => done(attempts++ % 2 === 0 ? { code: 14 } : null, 'ok'),
    Timer(call, done) {
      collectable.push(new WeakRef(call));
      timers.push(setTimeout(Function.prototype, 60_000));
      done(null, 'ok');
    },
  };
  const interceptors = [
    (_, call) =>
      new grpc.ServerInterceptingCall(call, {
        start: (next) =>
          next({
            onReceiveMetadata(metadata, pass) {
              mark(`server interceptor ${metadata.get('id')[0]}`);
              pass(metadata);
            },
            onReceiveHalfClose(pass) {
              if (rebaggage) asUser('verified', pass);
              else queue.push(pass);
            },
          }),
      }),
  ];
  let rebaggage = false;
  const credentials = grpc.ServerCredentials.createSsl(null, [
    { private_key: Buffer.from(key), cert_chain: Buffer.from(cert) },
  ]);
  const options = { interceptors, 'grpc.enable_channelz': 0 };
  const { port, connect, close } = await inSpan('start-up', () =>
    kit.serve(grpc, handlers, { options, credentials }),
  );
  const tokens = grpc.credentials.createFromMetadataGenerator((_, done) => {
    mark('token');
    done(null, new grpc.Metadata());
  });
  const trust = grpc.credentials.createSsl(Buffer.from(cert), null, null, { checkServerIdentity() {} });
  const dial = (more) =>
    connect(
      `127.0.0.1:${port}`,
      { 'grpc.ssl_target_name_override': 'loopback', 'grpc.default_authority': 'loopback', ...more },
      grpc.credentials.combineChannelCredentials(trust, tokens),
    );
  const client = dial();
  const metadataOf = (entries) => {
    const metadata = new grpc.Metadata();
    for (const [name, value] of Object.entries(entries)) metadata.set(name, value);
    return metadata;
  };

  // They all start before there is a connection.
  const converse = async (id) => {
    const metadata = metadataOf({ id });
    await event(
      client.Get({ id }, metadata, () => mark(`callback ${id}`)).on('status', () => mark(`status ${id}`)),
      'status',
    );
  };
  const chat = async (id) => {
    const stream = client.Chat(metadataOf({ id }));
    for (const name of ['metadata', 'data', 'end']) stream.on(name, () => mark(`client ${name} ${id}`));
    queue.push(() => stream.end('hello'));
    await drain(stream);
  };
  await Promise.all(
    [...Array(callers).keys()].flatMap((at) =>
      Object.entries({ [`u${at}`]: converse, [`s${at}`]: chat }).map(([id, work]) =>
        asUser(id, () => inSpan(id, () => work(id))),
      ),
    ),
  );
  await answer((done) => client.Get({ id: 'alone' }, done));
  await inSpan('cancel', async () => {
    const call = client.Hang({}, () => mark('client cancelled'));
    await event(call, 'metadata');
    queue.push(() => call.cancel());
    await event(call, 'status');
  });

  const seen = {};
  const get = (name, ...rest) =>
    inSpan(name, async () => {
      seen[name] = await answer((done) => client.Get({ id: name }, ...rest, done));
    });
  const shared = Object.freeze(metadataOf({ traceparent: stale, baggage: 'user=own' }));
  await asUser('ambient', () => Promise.all([get('reuse 1', shared), get('reuse 2', shared)]));
  seen.shared = shared.toJSON();

  const slow = (options, next) =>
    new grpc.InterceptingCall(next(options), {
      start(metadata, _, pass) {
        metadata.add('traceparent', stale);
        metadata.add('authorization', 'token');
        queue.push(() => pass(metadata, { onReceiveStatus: (status, on) => queue.push(() => on(status)) }));
      },
    });
  await inSpan('intercepted', async () => {
    seen.intercepted = await new Promise((resolve) =>
      client.Get({ id: 'intercepted' }, { interceptors: [slow] }, (_, value) => {
        mark('callback intercepted');
        resolve(value);
      }),
    );
  });
  const cache = (options, next) =>
    new grpc.InterceptingCall(next(options), {
      start(_, listener) {
        listener.onReceiveMessage('cached');
        listener.onReceiveStatus({ code: 0 });
      },
    });
  await get('cached', { interceptors: [cache] });
  rebaggage = true;
  await get('enriched');

  const retryPolicy = {
    maxAttempts: 2,
    initialBackoff: '0.001s',
    maxBackoff: '0.001s',
    backoffMultiplier: 1,
    retryableStatusCodes: [14],
  };
  const config = {
    loadBalancingConfig: [],
    methodConfig: [{ name: [{ service: 'shop.Cart' }], retryPolicy }],
  };
  const retrying = dial({ 'grpc.service_config': JSON.stringify(config), 'grpc.enable_retries': 1 });
  seen.retried = await inSpan('retried', () => answer((done) => retrying.Flaky({}, done)));

  const suppressed = api.context
    .active()
    .setValue(api.createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING'), true);
  seen.suppressed = await api.context.with(suppressed, () =>
    answer((done) => client.Get({ id: 'suppressed' }, done)),
  );

  await answer((done) => collectable.push(new WeakRef(client.Timer({}, done))));
  for (let tries = 0; tries < 200 && collectable.some((ref) => ref.deref()); tries++) {
    await new Promise((resolve) => queue.push(resolve));
    globalThis.gc();
  }
  seen.retained = collectable.map((ref) => ref.deref() !== undefined);
  for (const timer of [...timers, await pump]) clearTimeout(timer);
  close();
  return seen;
}

describe('the context of gRPC calls', () => {
  let spans, seen;
  const ids = (prefix) => [...Array(CALLERS).keys()].map((at) => prefix + at);
  const assertMark = (name, parent, user) => {
    assertChild(only(spans, name), parent);
    assertAttributes(only(spans, name), { user });
  };
  before(async () => {
    const input = { ...certificate(), stale: STALE, callers: CALLERS };
    ({ spans, value: seen } = await run(app, withGrpc({ input, nodeArgs: ['--expose-gc'] })));
  });

  it("runs a client's callbacks and events in their caller's, on a shared connection", () => {
    for (const id of ids('u'))
      for (const name of ['callback', 'status']) assertMark(`${name} ${id}`, only(spans, id), id);
    for (const id of ids('s'))
      for (const name of ['metadata', 'data', 'end']) assertMark(`client ${name} ${id}`, only(spans, id), id);
    assertMark('client cancelled', only(spans, 'cancel'));
  });

  it("runs a handler and its events in the server span's, with the caller's baggage", () => {
    for (const id of ids('u')) assertMark(`handler ${id}`, serverIn(spans, id), id);
    for (const id of ids('s'))
      for (const name of ['data', 'finish']) assertMark(`server ${name} ${id}`, serverIn(spans, id), id);
    assertMark('server cancelled', serverIn(spans, 'cancel'));
  });

  it('gives call credentials the client span, even while the call waits for a connection', () => {
    for (const id of [...ids('u'), ...ids('s')]) {
      const client = clientIn(spans, id);
      assertChild(
        only(spans, (span) => span.name === 'token' && span.traceId === client.traceId),
        client,
      );
    }
  });

  it('leaks nothing into a later call', () => {
    const { traceId, attributes } = only(spans, 'handler alone');
    const client = only(spans, (span) => span.traceId === traceId && span.kind === 'client');
    assert.deepEqual([client.parentSpanId, attributes.user], [undefined, undefined]);
  });

  const traceparentIn = (name) => `00-${clientIn(spans, name).traceId}-${clientIn(spans, name).spanId}-`;

  it("sends one traceparent and the caller's own baggage, and leaves reused metadata untouched", () => {
    for (const name of ['reuse 1', 'reuse 2'])
      assert.deepEqual(
        [seen[name].traceparent.slice(0, -2), seen[name].baggage],
        [traceparentIn(name), 'user=own'],
      );
    assert.deepEqual(seen.shared, { traceparent: [STALE], baggage: ['user=own'] });
  });

  it('follows a call through a client interceptor that queues it and adds metadata', () => {
    const { traceparent, authorization } = seen.intercepted;
    assert.deepEqual([traceparent.slice(0, -2), authorization], [traceparentIn('intercepted'), 'token']);
    assertMark('callback intercepted', only(spans, 'intercepted'));
  });

  it('makes no span for a call that an interceptor answers', () => {
    const { traceId } = only(spans, 'cached');
    assert.deepEqual([seen.cached, spans.filter((span) => span.traceId === traceId).length], ['cached', 1]);
  });

  it('covers server interceptors, and keeps what they add to the context', function () {
    if (!hasVersion(GRPC, '>=1.10')) this.skip();
    for (const id of ids('u')) assertMark(`server interceptor ${id}`, serverIn(spans, id), id);
    assertMark('handler enriched', serverIn(spans, 'enriched'), 'verified');
  });

  it("has one client span for the library's retries", () => {
    const client = clientIn(spans, 'retried');
    const servers = spans.filter((span) => span.parentSpanId === client.spanId && span.kind === 'server');
    assert.deepEqual([client, ...servers].map(outcomeOf), [
      unfailed('OK'),
      failed('UNAVAILABLE'),
      unfailed('OK'),
    ]);
  });

  it('neither traces nor injects where tracing is suppressed', () => {
    const { traceId } = only(spans, 'handler suppressed');
    assert.equal(seen.suppressed.traceparent, undefined);
    assert.equal(
      only(spans, (span) => span.traceId === traceId && span.kind === 'server').parentSpanId,
      undefined,
    );
  });

  it('lets a call be collected while a timer keeps its context', () => {
    assert.deepEqual(seen.retained, [false, false]);
  });
});
