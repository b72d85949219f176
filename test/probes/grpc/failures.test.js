import assert from 'node:assert/strict';
import { runAndCompare } from '../../support/run.js';
import { assertAttributes, names, only } from '../../support/spans.js';
import { clientIn, failed, GRPC, outcomeOf, serverIn, unfailed, withGrpc } from './support.js';

async function app({ grpc, http2, kit, closedPort, relay, sleep, EventEmitter }) {
  const { answer, drain, event, inSpan } = kit;
  const handled = new EventEmitter();
  const hang = (call) => handled.emit('call', call);
  const { server, port, connect, close } = await kit.serve(grpc, {
    Code: ({ request }, done) => done({ code: request.code, details: 'née redis://ann:hunter2@cache' }),
    Pass: (_, done) => done(new RangeError('passed')),
    Quote: (_, done) => done(new Error('no such uuid: "swordfish"')),
    Throw() {
      throw new TypeError('thrown');
    },
    async Reject() {
      throw new SyntaxError('rejected');
    },
    Hang: hang,
    ChatHang: hang,
    ChatFlood: (call) => hang(call, call.write('x'.repeat(1e6))),
    ListFail(call) {
      call.write('a', () => call.emit('error', Object.assign(new Error('lost'), { code: 15 })));
    },
    List(call) {
      for (const item of 'abc') call.write(item);
      call.end().on('finish', () => handled.emit(`listed ${call.request.id}`));
    },
    UploadEarly: (_, done) => done(null, 'enough'),
  });
  const client = connect();
  const seen = {};
  const step = async (name, work) => {
    seen[name] = await inSpan(name, work);
  };
  /** Does something to a call once its handler runs, and waits until both sides have noticed. */
  const interrupt = async (start, act) => {
    let call;
    const outcome = answer((done) => (call = start(done)));
    const cancelled = event(await event(handled, 'call'), 'cancelled');
    act(call);
    await cancelled;
    return outcome;
  };

  for (const code of [...Array(17).keys(), 11000].slice(1))
    await step(`code ${code}`, () => answer((done) => client.Code({ code }, done)));
  await step('passed', () => answer((done) => client.Pass({}, done)));
  await step('quoted', () => answer((done) => client.Quote({}, done)));
  await step('thrown', () => answer((done) => client.Throw({}, done)));
  await step('rejected', async () => {
    let call;
    const outcome = answer((done) => (call = client.Reject({}, done)));
    const { message } = await event(process, 'unhandledRejection');
    call.cancel();
    return [message, await outcome];
  });
  await step('stream error', () => drain(client.ListFail({})));
  for (const name of ['Nope', 'Nor'])
    await step(name, () =>
      answer((done) => client.makeUnaryRequest(`/shop.Cart/${name}`, ...kit.codec, {}, done)),
    );
  await step('garbled request', () =>
    answer((done) => client.makeUnaryRequest('/shop.Cart/Code', Buffer.from, String, '{', done)),
  );
  await step('garbled response', () =>
    drain(client.makeServerStreamRequest('/shop.Cart/List', kit.codec[0], () => JSON.parse('{'), {})),
  );
  await step('wrong arguments', () => answer((done) => client.Code({}, 1, 2, done)).catch(String));
  await step('answered early', () => answer((done) => client.UploadEarly(done).write('a')));

  await step('cancelled', () =>
    interrupt(
      (done) => client.Hang({}, done),
      (call) => call.cancel(),
    ),
  );
  await step('cancelled stream', () =>
    interrupt(
      (done) => client.ChatHang().on('error', done),
      (call) => call.cancel(),
    ),
  );
  await step('deadline', () => answer((done) => client.Hang({}, { deadline: Date.now() + 50 }, done)));
  // This caller never hangs up, so that the server's own timer decides.
  const session = http2.connect(`http://127.0.0.1:${port}`);
  const headers = { ':method': 'POST', ':path': '/shop.Cart/ChatHang', 'content-type': 'application/grpc' };
  const late = session.request({ ...headers, ':authority': 'late.example', 'grpc-timeout': '5m' });
  seen.late = (await event(late, 'response'))[':status'];
  // Here the status is stuck behind a message that is not read, and the caller hangs up too late.
  const flood = { ':path': '/shop.Cart/ChatFlood', ':authority': 'stuck.example', 'grpc-timeout': '5m' };
  const stuck = session.request({ ...headers, ...flood }).on('error', Function.prototype);
  await event(handled, 'call');
  await sleep(10);
  stuck.close(http2.constants.NGHTTP2_CANCEL);
  const plain = session.request({ ...headers, 'content-type': 'text/plain' }).end();
  seen.plain = (await event(plain, 'response'))[':status'];
  session.destroy();

  await step('unread', async () => {
    // The library reports an error when the server shuts down, long after the call.
    client.List({ id: 'unread' }).on('error', Function.prototype);
    await event(handled, 'listed unread');
  });
  await step('no listener', async () => {
    client.ListFail({}).resume();
    return (await event(process, 'uncaughtException')).code;
  });

  const down = connect(`127.0.0.1:${await closedPort()}`);
  await step('down', () => answer((done) => down.Hang({}, done)));
  down.close();
  await step('closed', () => answer((done) => down.Hang({}, done)).catch(String));
  const between = await relay({ host: '127.0.0.1', port });
  await step('dropped', async () => {
    const far = connect(`127.0.0.1:${between.port}`);
    const { code } = await interrupt((done) => far.Hang({}, done), between.close);
    // The exact error depends on how the closed socket is detected.
    return code > 0;
  });
  await step('shut down', async () => {
    const { code } = await interrupt(
      (done) => client.Hang({}, done),
      () => server.forceShutdown(),
    );
    return code > 0;
  });
  close();
  return seen;
}

const CODES = `CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS PERMISSION_DENIED
  RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED INTERNAL UNAVAILABLE DATA_LOSS
  UNAUTHENTICATED`.split(/\s+/);
const SERVER_FAULTS = [
  'UNKNOWN',
  'DEADLINE_EXCEEDED',
  'UNIMPLEMENTED',
  'INTERNAL',
  'UNAVAILABLE',
  'DATA_LOSS',
];

describe('gRPC calls that go wrong', () => {
  let spans, metrics, seen;
  const both = (name) => [clientIn(spans, name), serverIn(spans, name)].map(outcomeOf);
  const exceptions = ({ events }) => events.map(({ attributes }) => attributes['exception.type']);
  before(async () => {
    const imports = { grpc: GRPC, http2: 'node:http2', EventEmitter: 'node:events' };
    ({ spans, metrics, value: seen } = await runAndCompare(app, withGrpc({ imports })));
  });

  it("fails a client for every code, and a server for those that are the server's fault", () => {
    for (const [index, code] of CODES.entries()) {
      const onServer = SERVER_FAULTS.includes(code) ? failed(code) : unfailed(code);
      assert.deepEqual(both(`code ${index + 1}`), [failed(code), onServer]);
    }
  });

  it('counts a code that gRPC does not define as UNKNOWN', () => {
    assert.deepEqual(both('code 11000'), [failed('UNKNOWN'), failed('UNKNOWN')]);
  });

  it('keeps the data in an error that a handler passes on out of the client span', () => {
    assert.equal(clientIn(spans, 'quoted').status.message, 'no such uuid: ?');
  });

  it("describes a failure by the status's details, without credentials", () => {
    for (const span of [clientIn(spans, 'code 13'), serverIn(spans, 'code 13')])
      assert.deepEqual([span.status.message, span.events], ['née redis://REDACTED:REDACTED@cache', []]);
  });

  it('records the error that a handler passes on, throws or emits', () => {
    for (const [name, code, type, message] of [
      ['passed', 'UNKNOWN', 'RangeError', 'passed'],
      // Older versions answer with INTERNAL.
      ['thrown', CODES[seen.thrown.code - 1], 'TypeError', 'thrown'],
      ['stream error', 'DATA_LOSS', 'Error', 'lost'],
    ]) {
      const server = serverIn(spans, name);
      assert.deepEqual(both(name), [failed(code), failed(code)]);
      assert.deepEqual([exceptions(server), server.status.message], [[type], message]);
    }
  });

  it("leaves a handler's rejection unhandled, and shows it on the call that got no answer", () => {
    assert.deepEqual(seen.rejected, ['rejected', { code: 1 }]);
    assert.deepEqual(exceptions(serverIn(spans, 'rejected')), ['SyntaxError']);
  });

  it('keeps the name of an unknown method out of the server span name and metric', () => {
    assert.deepEqual(both('Nope'), [failed('UNIMPLEMENTED'), failed('UNIMPLEMENTED')]);
    const server = serverIn(spans, 'Nope');
    assert.deepEqual(names([clientIn(spans, 'Nope'), server]), ['shop.Cart/Nope', 'grpc']);
    assertAttributes(server, { 'rpc.method': '_OTHER', 'rpc.method_original': 'shop.Cart/Nope' });
    const { points } = only(metrics, 'rpc.server.call.duration');
    const { attributes, count } = only(points, (point) => point.attributes['rpc.method'] === '_OTHER');
    assert.equal(count, 2);
    assert.deepEqual(attributes, {
      'rpc.system.name': 'grpc',
      'rpc.method': '_OTHER',
      'rpc.status_code': 'UNIMPLEMENTED',
      'error.type': 'UNIMPLEMENTED',
    });
  });

  it('fails a call whose message cannot be read', () => {
    assert.deepEqual(both('garbled request'), [failed('INTERNAL'), failed('INTERNAL')]);
    assert.deepEqual(outcomeOf(clientIn(spans, 'garbled response')), failed('INTERNAL'));
  });

  it('makes no span for arguments that the library refuses', () => {
    assert.equal(seen['wrong arguments'], 'Error: Incorrect arguments passed');
    const { traceId } = only(spans, 'wrong arguments');
    assert.equal(spans.filter((span) => span.traceId === traceId).length, 1);
  });

  it('ends a call that is answered while the client still sends', () => {
    assert.deepEqual(both('answered early'), [unfailed('OK'), unfailed('OK')]);
  });

  it('fails a cancelled call on the client alone', () => {
    for (const name of ['cancelled', 'cancelled stream'])
      assert.deepEqual(both(name), [failed('CANCELLED'), unfailed('CANCELLED')]);
  });

  it('fails a call that runs out of time', () => {
    assert.deepEqual(outcomeOf(clientIn(spans, 'deadline')), failed('DEADLINE_EXCEEDED'));
    for (const address of ['late.example', 'stuck.example']) {
      const server = only(spans, (span) => span.attributes['server.address'] === address);
      assert.deepEqual(outcomeOf(server), failed('DEADLINE_EXCEEDED'));
      assertAttributes(server, { 'server.port': undefined });
    }
  });

  it('leaves a request that is no gRPC to the HTTP/2 probe', () => {
    const span = only(spans, ({ kind, scope }) => kind === 'server' && scope !== 'probewright/grpc');
    assertAttributes(span, { 'http.response.status_code': 415 });
  });

  it('ends a stream that is never read', () => {
    assert.deepEqual(both('unread'), [unfailed('OK'), unfailed('OK')]);
  });

  it('lets a stream without an error listener throw', () => {
    assert.equal(seen['no listener'], 15);
    assert.deepEqual(both('no listener'), [failed('DATA_LOSS'), failed('DATA_LOSS')]);
  });

  it('fails a call to a server that is down, without a peer', () => {
    const client = clientIn(spans, 'down');
    assert.deepEqual([seen.down, outcomeOf(client)], [{ code: 14 }, failed('UNAVAILABLE')]);
    assertAttributes(client, { 'server.address': '127.0.0.1', 'network.peer.address': undefined });
  });

  it('fails a call on a closed channel, which throws', () => {
    const client = clientIn(spans, 'closed');
    assert.equal(seen.closed, 'Error: Channel has been shut down');
    assert.deepEqual([outcomeOf(client), exceptions(client)], [[undefined, 'error', 'Error'], ['Error']]);
  });

  it('ends both sides when the connection or the server goes mid-call', () => {
    for (const name of ['dropped', 'shut down']) {
      const [[code, ...client], server] = both(name);
      assert.deepEqual([seen[name], client, server], [true, ['error', code], unfailed('CANCELLED')]);
    }
  });

  it('measures each span once', () => {
    for (const kind of ['client', 'server']) {
      const { points } = only(metrics, `rpc.${kind}.call.duration`);
      assert.equal(
        points.reduce((sum, { count }) => sum + count, 0),
        spans.filter((span) => span.kind === kind && span.scope === 'probewright/grpc').length,
      );
    }
  });
});
