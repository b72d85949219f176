import assert from 'node:assert/strict';
import {
  around,
  assertContinues,
  assertFailed,
  assertNotExported,
  childrenOf,
  FOREIGN,
  KIT,
  linksOf,
  total,
  traceparentOf,
  within,
} from '../../probe/conventions/messaging/support.js';
import { withLibraries } from '../../support/project.js';
import { run, runAndCompare } from '../../support/run.js';
import { needsServers, serverOf, throwawayName } from '../../support/servers.js';
import { assertAttributes, only } from '../../support/spans.js';

async function app({ amqp, kit, relay, once, input: { server, name } }) {
  const seen = {};
  const body = Buffer.from('secret');
  const connection = await amqp.connect(server.url);
  const channel = await connection.createChannel();
  const fresh = async (options) => (await channel.assertQueue('', { exclusive: true, ...options })).queue;
  const consumeOne = async (queue, handle, on = channel) => {
    const handled = kit.collect(1);
    await on.consume(queue, (message) => handled.add(handle(message)), { noAck: true });
    return { handled: handled.full.then(([value]) => value) };
  };

  // A consumer passes on the headers that it received.
  const [first, second] = [await fresh(), await fresh()];
  await consumeOne(first, ({ content, properties }) => channel.sendToQueue(second, content, properties));
  const forwarded = await consumeOne(second, () => kit.mark('forwarded'));
  await kit.inSpan('origin', () => channel.sendToQueue(first, body));
  await forwarded.handled;

  const outbox = await fresh();
  const relayed = await consumeOne(outbox, ({ properties }) => properties.headers);
  const supplied = { headers: { Traceparent: kit.FOREIGN } };
  await kit.inSpan('outbox', () => channel.sendToQueue(outbox, body, supplied));
  seen.relayed = await relayed.handled;

  // A message's properties must fit in one frame, or the broker closes the connection.
  const narrowUrl = new URL(server.url);
  narrowUrl.searchParams.set('frameMax', '8192');
  const narrow = await amqp.connect(narrowUrl.href);
  const framed = await narrow.createConfirmChannel();
  const { queue: crowded } = await framed.assertQueue('', { exclusive: true });
  const roundTrip = async (headers) => {
    framed.sendToQueue(crowded, body, { headers });
    await framed.waitForConfirms();
    return (await framed.get(crowded, { noAck: true })).properties.headers;
  };
  const filler = { filler: 'x'.repeat(8140) };
  const received = await kit.asTenant('x'.repeat(4000), () => roundTrip({ filler: 'x'.repeat(5000) }));
  kit.mark(`received ${Object.keys(received).sort()}`);
  const small = await kit.asTenant('x'.repeat(2000), () => roundTrip({ filler: 'x'.repeat(3000) }));
  kit.mark(`below the smallest frame ${Object.keys(small).sort()}`);
  seen.crowded = Object.keys(await roundTrip(filler));
  seen.grown = Object.keys(await roundTrip({ ...received, ...filler }));
  await narrow.close();

  class Options {
    #type = 'private';
    headers = Object.create({ inherited: 'yes' });
    get type() {
      return this.#type;
    }
  }
  const exotic = await fresh();
  const shaped = await consumeOne(exotic, ({ properties }) => [
    properties.type,
    properties.headers.inherited,
  ]);
  channel.sendToQueue(exotic, body, new Options());
  seen.shaped = await shaped.handled;

  const service = await fresh();
  await consumeOne(service, ({ properties }) => channel.sendToQueue(properties.replyTo, body));
  const reply = await consumeOne('amq.rabbitmq.reply-to', () => kit.mark('replied'));
  await kit.inSpan('ask', () => channel.sendToQueue(service, body, { replyTo: 'amq.rabbitmq.reply-to' }));
  await reply.handled;

  const doomed = await fresh();
  const cancelled = await consumeOne(doomed, (message) => message);
  await channel.deleteQueue(doomed);
  seen.cancelled = await cancelled.handled;

  for (let id = 0; id < 30; id++) channel.publish('', `${name}.user.${id}`, body);

  const rejecting = await fresh();
  await channel.consume(rejecting, async ({ content }) => JSON.parse(content), { noAck: true });
  await kit.inSpan('rejects', () => channel.sendToQueue(rejecting, body));
  seen.unhandled = await kit.nextUnhandled();

  const throwing = await connection.createChannel();
  const poisoned = await fresh();
  await consumeOne(poisoned, () => BigInt('x'), throwing);
  await kit.inSpan('throws', () => channel.sendToQueue(poisoned, body));
  seen.thrown = (await once(throwing, 'error'))[0].message;
  seen.closed = await kit.inSpan('closed', () => kit.failureOf(() => throwing.sendToQueue(first, body)));
  seen.noBuffer = await kit.failureOf(() => channel.sendToQueue(first, 'text'));
  seen.badHeaders = await kit.failureOf(() => channel.sendToQueue(first, body, { headers: 'text' }));

  const confirming = await connection.createConfirmChannel();
  const full = await fresh({ arguments: { 'x-max-length': 0, 'x-overflow': 'reject-publish' } });
  await kit.inSpan('nack', () => confirming.sendToQueue(full, body));
  seen.nack = await kit.failureOf(() => confirming.waitForConfirms());
  await kit.inSpan('many', () => {
    for (let count = 0; count < 50; count++) confirming.sendToQueue(`${name}.nowhere`, body);
  });
  await confirming.waitForConfirms();
  await kit.inSpan('no exchange', () => confirming.publish(name, '', body));
  seen.noExchange = (await once(confirming, 'error'))[0].code;

  const link = await relay(server);
  const url = Object.assign(new URL(server.url), { hostname: '127.0.0.1', port: link.port });
  const fragile = (await amqp.connect(url.href)).on('error', () => {});
  const cut = await fragile.createConfirmChannel();
  const { queue } = await cut.assertQueue('', { exclusive: true });
  link.close();
  seen.dropped = await kit.inSpan('dropped', () => {
    cut.sendToQueue(queue, body);
    cut.sendToQueue(queue, body);
    return kit.failureOf(() => cut.get(queue));
  });
  // Up to 0.10 this depends on whether the messages had callbacks.
  seen.leftOver = cut.unconfirmed.length;

  await connection.close();
  return seen;
}

describe('amqplib', () => {
  needsServers('amqp');
  const server = serverOf('amqp');
  const name = throwawayName();
  const options = {
    imports: { amqp: 'amqplib', kit: KIT },
    files: withLibraries('amqplib'),
    input: { server, name },
  };
  let result;
  let spans;
  const consumerOf = (parent) => only(childrenOf(spans, within(spans, parent)));

  before(async () => {
    result = await runAndCompare(app, {
      ...options,
      env: { OTEL_SEMCONV_STABILITY_OPT_IN: 'messaging/dup' },
    });
    ({ spans } = result);
  });

  it('replaces the context in headers that a consumer passes on', () => {
    assertContinues(around(spans, 'forwarded'), only(childrenOf(spans, consumerOf('origin'))));
  });

  it("leaves the caller's context from another trace, and links to it", () => {
    assert.deepEqual(result.value.relayed, { Traceparent: traceparentOf(FOREIGN) });
    const sent = within(spans, 'outbox');
    assert.deepEqual([sent.kind, linksOf(sent)], ['client', [traceparentOf(FOREIGN)]]);
    assert.equal(only(childrenOf(spans, FOREIGN)).kind, 'consumer');
  });

  it('sends as much of the context as fits in a frame, and takes an earlier one out if none does', () => {
    only(spans, 'received filler,traceparent');
    only(spans, 'below the smallest frame filler,traceparent');
    assert.deepEqual([result.value.crowded, result.value.grown], [['filler'], ['filler']]);
  });

  it('sends what getters and prototypes supply', () => {
    assert.deepEqual(result.value.shaped, ['private', 'yes']);
  });

  it('keeps generated names out of span names and metrics', () => {
    const anonymous = within(spans, 'origin');
    assert.deepEqual([anonymous.name, consumerOf('origin').name], ['publish', 'process']);
    assertAttributes(anonymous, { 'messaging.destination.anonymous': true });
    assert.match(anonymous.attributes['messaging.destination.name'], /^amq\.gen-/);

    const replied = around(spans, 'replied');
    const answer = only(childrenOf(spans, consumerOf('ask')));
    assertContinues(replied, answer);
    for (const span of [answer, replied]) assertAttributes(span, { 'messaging.destination.temporary': true });

    const template = { 'messaging.destination.template': `${name}.user.{id}` };
    assert.equal(total(result.metrics, 'messaging.client.sent.messages', template), 30);
    assert.doesNotMatch(JSON.stringify([result.metrics, spans.map((span) => span.name)]), /amq\.|user\.\d/);
  });

  it('passes on the null of a cancelled consumer, without a span', () => {
    assert.equal(result.value.cancelled, null);
    assert.equal(spans.filter((span) => span.kind === 'consumer').length, 8);
  });

  it("records a handler's error, which goes where it went before, without the body that it quotes", () => {
    assert.match(result.value.unhandled, /secret/);
    assertFailed(consumerOf('rejects'), 'SyntaxError');
    assert.match(result.value.thrown, /BigInt/);
    assertFailed(consumerOf('throws'), 'SyntaxError');
    assert.equal(total(result.metrics, 'messaging.process.duration', { 'error.type': 'SyntaxError' }), 2);
    assertNotExported(result, /secret/);
  });

  it('fails a publish that is thrown out, nacked or refused', () => {
    assertFailed(within(spans, 'closed'), 'IllegalOperationError');
    assertFailed(within(spans, 'nack'), 'NACK');
    assertFailed(within(spans, 'no exchange'), '404');
    assert.equal(total(result.metrics, 'messaging.client.sent.messages', { 'error.type': 'NACK' }), 1);
  });

  it('ends each of many publishes that are confirmed together', () => {
    const statuses = childrenOf(spans, only(spans, 'many')).map((span) => span.status.code);
    assert.deepEqual(statuses, Array(50).fill('unset'));
  });

  it('fails what is under way when the connection drops', () => {
    assert.match(result.value.dropped, /Channel ended/);
    const types = childrenOf(spans, only(spans, 'dropped')).map((span) => [
      span.name,
      span.status.code,
      span.attributes['error.type'],
    ]);
    assert.deepEqual(types.sort(), [
      ['get', 'error', 'Error'],
      ['publish', 'error', 'CHANNEL_CLOSED'],
      ['publish', 'error', 'CHANNEL_CLOSED'],
    ]);
  });

  it('adds the earlier names under messaging/dup', () => {
    const processed = consumerOf('origin');
    assertAttributes(processed, {
      'messaging.system': 'rabbitmq',
      'messaging.system.name': 'rabbitmq',
      'messaging.rabbitmq.message.delivery_tag': 1,
      'messaging.rabbitmq.destination.routing_key': processed.attributes['messaging.destination.name'],
    });
    assert.equal(total(result.metrics, 'messaging.process.duration', { 'messaging.system': 'rabbitmq' }), 8);
  });

  it('creates no spans when disabled, and still ends a publish that awaits its confirm', async () => {
    async function toggles({ kit, load, input: { server } }) {
      const { ended, enable } = await kit.byHand('amqplib');
      const connection = await (await load('amqplib')).connect(server.url);
      const channel = await connection.createConfirmChannel();
      const { queue } = await channel.assertQueue('', { exclusive: true });
      const handled = kit.collect(2);
      await channel.consume(queue, handled.add, { noAck: true });
      channel.sendToQueue(queue, Buffer.from('before'));
      enable(false);
      channel.sendToQueue(queue, Buffer.from('after'));
      await Promise.all([handled.full, channel.waitForConfirms()]);
      await connection.close();
      return ended;
    }
    const { value } = await run(toggles, { ...options, format: 'cjs', imports: { kit: KIT }, traced: false });
    assert.deepEqual(value, ['publish']);
  });
});
