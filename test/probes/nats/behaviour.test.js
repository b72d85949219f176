import assert from 'node:assert/strict';
import {
  around,
  assertContinues,
  assertFailed,
  childrenOf,
  FOREIGN,
  pointsOf,
  within,
} from '../../probe/conventions/messaging/support.js';
import { runAndCompare } from '../../support/run.js';
import { needsServers, serverOf, throwawayName } from '../../support/servers.js';
import { assertAttributes, assertChild, only } from '../../support/spans.js';
import { GENERATIONS } from './support.js';

async function app({ connect, headers, createInbox, kit, load, listen, relay, sleep, input }) {
  const { server, isEarlier } = input;
  // The traced and the untraced run share a server.
  const name = `${input.name}_p${process.pid.toString(36)}`;
  const seen = {};
  const nc = await connect({ servers: server.url });
  const timeout = 20_000;
  const failureOf = async (work) => (await kit.failureOf(work)).replaceAll(name, '');
  const once = (subject, handle) =>
    new Promise((resolve) =>
      nc.subscribe(subject, { max: 1, callback: (_, message) => resolve(handle(message)) }),
    );

  once(`${name}.first`, (message) =>
    nc.publish(`${name}.second`, message.data, { headers: message.headers }),
  );
  const forwarded = once(`${name}.second`, () => kit.mark('forwarded'));
  await kit.inSpan('origin', () => nc.publish(`${name}.first`));
  await forwarded;

  const supplied = headers();
  supplied.set('Traceparent', kit.FOREIGN);
  const relayed = once(`${name}.outbox`, (message) => kit.mark('relayed') ?? message.headers.keys());
  nc.publish(`${name}.outbox`, '', { headers: supplied });
  seen.relayed = await relayed;

  const inbox = createInbox();
  const answered = once(inbox, () => kit.mark('answered'));
  once(`${name}.echo`, (message) => kit.inSpan('work', () => message.respond()));
  nc.publish(`${name}.echo`, '', { reply: inbox });
  await answered;

  const largest = once(`${name}.large`, (message) => [message.data.length, message.headers?.keys() ?? null]);
  nc.publish(`${name}.large`, new Uint8Array(nc.info.max_payload));
  seen.largest = await largest;

  // A subscriber passes on the headers that it received, with a payload that leaves no room for them.
  once(`${name}.small`, ({ headers }) =>
    nc.publish(`${name}.grown`, new Uint8Array(nc.info.max_payload), { headers }),
  );
  const grown = once(`${name}.grown`, (message) => [message.data.length, message.headers?.keys() ?? null]);
  nc.publish(`${name}.small`);
  seen.grown = await grown;

  const quoted = once(`${name}.quotes.$ACME`, () => kit.mark('quoted'));
  await kit.inSpan('quote', () => nc.publish(`${name}.quotes.$ACME`));
  await quoted;
  await kit.inSpan('reserved', () => {
    for (const subject of [`$NEW.${name}`, `${name}.$KV.bucket.key`]) nc.publish(subject);
  });

  for (let id = 0; id < 300; id++) nc.publish(`${name}.user-${id}.${id * 7}`);

  seen.unanswered = await kit.inSpan('unanswered', () => failureOf(() => nc.request(`${name}.nobody`)));
  // Nobody handles this rejection but the library.
  kit.inSpan('ignored', () => void nc.request(`${name}.nobody`));
  await nc.flush();
  await sleep(0);
  seen.badPayload = await kit.inSpan('bad payload', () => failureOf(() => nc.publish(name, 5)));
  seen.badSubject = await failureOf(() => nc.request(''));

  const byHand = nc.subscribe(`${name}.hand`, { max: 1 });
  await kit.inSpan('by hand', () => nc.publish(`${name}.hand`));
  await byHand[Symbol.asyncIterator]().next();

  const abandoned = nc.subscribe(`${name}.thrown`);
  await kit.inSpan('thrown', () => nc.publish(`${name}.thrown`));
  seen.thrown = await failureOf(async () => {
    for await (const _ of abandoned) throw new Error('left the loop');
  });

  const streams = isEarlier ? undefined : await load('@nats-io/jetstream');
  const manager = await (isEarlier ? nc.jetstreamManager() : streams.jetstreamManager(nc));
  const js = isEarlier ? nc.jetstream({ timeout }) : streams.jetstream(nc, { timeout });
  await manager.streams.add({ name, subjects: [`${name}.jobs`], storage: 'memory' });
  try {
    await kit.inSpan('job', () => js.publish(`${name}.jobs`));
    const expect = { lastSequence: 9 };
    seen.refused = await kit.inSpan('refused', () =>
      failureOf(() => js.publish(`${name}.jobs`, '', { expect })),
    );

    const ordered = await (await js.consumers.get(name)).consume();
    for await (const _ of ordered) break;
    await ordered.stop();
    const failing = await (await js.consumers.get(name)).consume({ callback: async () => BigInt('x') });
    seen.unhandled = await kit.nextUnhandled();
    failing.stop();

    const pushed = kit.collect(1);
    const callback = () => pushed.add(kit.mark('pushed'));
    const config = { deliver_subject: createInbox(), flow_control: true, idle_heartbeat: 1e8 };
    if (isEarlier) {
      const silence = kit.collect(1);
      const callbackFn = (error, message) =>
        message ? callback() : /heartbeat/i.test(error.message) && silence.add(error);
      const subscription = await js.subscribe(`${name}.jobs`, { config, callbackFn });
      await pushed.full;
      // The library then makes up a message about the missing heartbeats, which has no connection.
      await manager.consumers.delete(name, (await subscription.consumerInfo()).name);
      await silence.full;
      subscription.unsubscribe();
      await manager.consumers.add(name, { durable_name: 'earlier', ack_policy: 'explicit' });
      for await (const _ of js.fetch(name, 'earlier', { batch: 1, expires: 5000 })) break;
    } else {
      await manager.consumers.add(name, { ...config, durable_name: 'push', ack_policy: 'none' });
      await (await js.consumers.getPushConsumer(name, 'push')).consume({ callback });
    }
    await pushed.full;
  } finally {
    await manager.streams.delete(name);
  }

  const link = await relay(server);
  const fragile = await connect({ servers: `127.0.0.1:${link.port}`, reconnect: false });
  once(`${name}.slow`, link.close);
  await nc.flush();
  seen.dropped = await kit.inSpan('dropped', () =>
    failureOf(() => fragile.request(`${name}.slow`, '', { timeout: 1000 })),
  );
  link.close();
  await fragile.closed();
  seen.closed = await kit.inSpan('closed', () => failureOf(() => fragile.publish(name)));

  // A server from before headers, as far as a publisher can tell.
  let wire = '';
  const old = (await load('node:net')).createServer((socket) => {
    socket.write(`INFO ${JSON.stringify({ version: '2.1.9', proto: 1, max_payload: 1024 })}\r\n`);
    socket.on('error', () => {});
    socket.on('data', (text) => {
      wire += text;
      if (wire.endsWith('PING\r\n')) socket.write('PONG\r\n');
    });
  });
  const plain = await connect({ servers: `127.0.0.1:${await listen(old)}` });
  await kit.inSpan('no headers', () => plain.publish('plain', 'hi'));
  await plain.flush();
  seen.wire = /^H?PUB .*/m.exec(wire)[0];
  await plain.close();
  old.close();

  await nc.close();
  return seen;
}

for (const { label, isEarlier, options } of GENERATIONS) {
  describe(label, () => {
    needsServers('nats');
    let result;
    let spans;

    before(async () => {
      const input = { server: serverOf('nats'), name: throwawayName(), isEarlier };
      result = await runAndCompare(app, { ...options, input });
      ({ spans } = result);
    });

    it('replaces the context in headers that a subscriber passes on', () => {
      const first = only(childrenOf(spans, within(spans, 'origin')));
      assertContinues(around(spans, 'forwarded'), only(childrenOf(spans, first)));
    });

    it("leaves the caller's context from another trace", () => {
      assert.deepEqual(result.value.relayed, ['Traceparent']);
      assertChild(around(spans, 'relayed'), FOREIGN);
    });

    it("treats an inbox as temporary, and keeps a response within the handler's own span", () => {
      const answered = around(spans, 'answered');
      assertContinues(answered, within(spans, 'work'));
      assert.equal(answered.name, 'process');
      assertAttributes(answered, { 'messaging.destination.temporary': true });
    });

    it('sends no context where there is no room for it, or the server takes no headers', () => {
      assert.equal(result.value.largest[1], null);
      assert.equal(result.value.grown[1], null);
      assert.equal(result.value.wire, 'PUB plain 2');
      assert.equal(within(spans, 'no headers').status.code, 'unset');
    });

    it("tells an app's subject with a dollar sign in it from those of NATS itself", () => {
      assertContinues(around(spans, 'quoted'), within(spans, 'quote'));
      assert.deepEqual(childrenOf(spans, only(spans, 'reserved')), []);
    });

    it('keeps the series bounded when each message has its own subject', () => {
      const series = pointsOf(result.metrics, 'messaging.client.sent.messages');
      assert.ok(series.length < 120, `there are ${series.length} series`);
    });

    it('fails what the library or the server refuses, and lets an ignored rejection pass', () => {
      assertFailed(within(spans, 'unanswered'), 'NoResponders');
      assertFailed(within(spans, 'ignored'), 'NoResponders');
      assertFailed(within(spans, 'bad payload'), /./);
      assertFailed(within(spans, 'refused'), '10071');
    });

    it('ends the span of a loop that is left, or that never asks again', () => {
      for (const caller of ['thrown', 'by hand'])
        assertContinues(only(childrenOf(spans, within(spans, caller))), within(spans, caller));
    });

    it('gives each kind of stream consumer one span for a message', () => {
      const processed = childrenOf(spans, within(spans, 'job'));
      assert.equal(processed.length, isEarlier ? 4 : 3);
      assertContinues(around(spans, 'pushed'), within(spans, 'job'));
    });

    it("records a handler's rejection, which stays unhandled", () => {
      assert.match(result.value.unhandled, /BigInt/);
      const processed = childrenOf(spans, within(spans, 'job'));
      assertFailed(
        only(processed, (span) => span.status.code === 'error'),
        'SyntaxError',
      );
    });

    it('fails a request when the connection drops, and what follows', () => {
      assert.notEqual(result.value.dropped, 'no error');
      assertFailed(within(spans, 'dropped'), /./);
      assertFailed(within(spans, 'closed'), /CONNECTION_CLOSED|ClosedConnectionError/);
    });
  });
}
