import assert from 'node:assert/strict';
import {
  around,
  assertContinues,
  assertFailed,
  assertNotExported,
  childrenOf,
  FOREIGN,
  linksOf,
  total,
  traceparentOf,
  within,
} from '../../probe/conventions/messaging/support.js';
import { run, runAndCompare } from '../../support/run.js';
import { needsKafka, throwawayName } from '../../support/servers.js';
import { assertAttributes, assertChild, only } from '../../support/spans.js';
import { KAFKA_APP } from './support.js';

async function app({ Kafka, client, kit, relay, input: { broker, name } }) {
  const seen = {};
  const kafka = client.create(Kafka, broker);
  const producer = await client.producer(kafka);
  // The traced and the untraced run share a broker.
  const topicOf = (word) => `${name}.p${process.pid}.${word}`;
  const send = (word, ...messages) =>
    producer.send({ topic: topicOf(word), messages: messages.map((each) => ({ partition: 0, ...each })) });
  const value = 'secret';

  await kit.inSpan('origin', () => send('first', { value }));
  await send('second', { value, key: 'outbox', headers: { traceparent: Buffer.from(kit.FOREIGN) } });
  await kit.inSpan('binary', () => send('keys', { value, key: Buffer.from([0, 0, 0, 0, 1, 2]) }));
  await kit.inSpan('poison', () => send('poison', { value }));
  await kit.inSpan('crowd', () => send('crowd', ...Array(200).fill({ value })));
  await send('rootless', { value }, { value });

  seen.noValue = await kit.inSpan('no value', () =>
    kit.failureOf(() => send('keys', { headers: { token: value } })),
  );
  seen.number = await kit.inSpan('number', () => kit.failureOf(() => send('keys', { value: 987654321987 })));
  seen.malformed = [
    await kit.failureOf(() => producer.send()),
    await kit.failureOf(() => producer.send({ topic: name })),
    await kit.failureOf(() => producer.sendBatch({ topicMessages: [{ messages: [] }] })),
    await kit.failureOf(() => send('keys', { value, headers: null })),
  ].map((text) => text.replace(/p\d+\./, ''));
  seen.noValue = seen.noValue.replace(/p\d+\./, '');

  const forwarded = kit.collect(2);
  const crowd = kit.collect(1);
  const crashed = kit.collect(1);
  const onCrash = ({ payload: { error } }) =>
    crashed.add((error.cause ?? error.originalError ?? error).message);
  const consumers = await Promise.all([
    client.consumer(kafka, topicOf('first'), {
      eachMessage: ({ message }) => send('second', { value, key: 'forwarded', headers: message.headers }),
    }),
    client.consumer(kafka, topicOf('second'), {
      async eachMessage({ message }) {
        kit.mark(`handled ${message.key}`);
        forwarded.add([message.headers.traceparent].flat().length);
      },
    }),
    client.consumer(kafka, topicOf('crowd'), { eachBatch: async () => crowd.add(kit.mark('handled crowd')) }),
    client.consumer(
      kafka,
      topicOf('poison'),
      { eachMessage: async ({ message }) => JSON.parse(message.value) },
      { retry: { retries: 0, restartOnFailure: async () => false }, onCrash },
    ),
  ]);
  await Promise.all([forwarded.full, crowd.full]);
  seen.forwarded = await forwarded.full;
  seen.crashed = await crashed.full;

  const transactional = await client.producer(kafka, {
    transactionalId: topicOf('ledger'),
  });
  const transaction = await transactional.transaction();
  await kit.inSpan('transaction', () =>
    transaction.send({ topic: topicOf('ledger'), messages: [{ value }] }),
  );
  await transaction.commit();

  const link = await relay(broker);
  const fragile = await client.producer(client.create(Kafka, broker, link.port));
  const record = { topic: topicOf('keys'), messages: [{ value }] };
  await fragile.send(record);
  link.close();
  seen.dropped = await kit.inSpan('dropped', () => fragile.send(record).then(Boolean, ({ name }) => name));

  await Promise.all([producer, transactional, fragile, ...consumers].map((each) => each.disconnect()));
  return seen;
}

async function restrained({ Kafka, client, kit, input: { broker, name } }) {
  const kafka = client.create(Kafka, broker);
  const producer = await client.producer(kafka);
  const topic = `${name}.tenant-blue`;
  const messages = Array(3).fill({ key: 'ada@example.com', value: 'secret', partition: 0 });
  await kit.inSpan('batch', () => producer.send({ topic, messages }));
  const handled = kit.collect(3);
  const consumer = await client.consumer(kafka, topic, { eachMessage: async () => handled.add() });
  await handled.full;
  await Promise.all([producer.disconnect(), consumer.disconnect()]);
}

describe('kafkajs', () => {
  const broker = needsKafka();
  const name = throwawayName();
  let result;
  let spans;
  let configured;

  before(async () => {
    const options = {
      ...KAFKA_APP,
      input: { broker, name },
    };
    const settings = {
      'capture-keys': false,
      'create-spans': false,
      'destination-templates': ['*.tenant-*'],
    };
    [result, configured] = await Promise.all([
      runAndCompare(app, options),
      run(restrained, {
        ...options,
        files: { ...options.files, '.otel.yml': { probes: { kafkajs: settings } } },
        env: { OTEL_SEMCONV_STABILITY_OPT_IN: 'http, messaging/dup' },
      }),
    ]);
    ({ spans } = result);
  });

  it('replaces the context in headers that a consumer passes on', () => {
    const first = only(childrenOf(spans, within(spans, 'origin')));
    assertContinues(around(spans, 'handled forwarded'), only(childrenOf(spans, first)));
    assert.deepEqual(result.value.forwarded, [1, 1]);
  });

  it("leaves the caller's context from another trace", () => {
    assertChild(around(spans, 'handled outbox'), FOREIGN);
  });

  it('leaves out a key that is no text', () => {
    assertAttributes(within(spans, 'binary'), { 'kafka.message.key': undefined, 'kafka.offset': 0 });
  });

  it('keeps a large batch within the link limit', () => {
    const made = childrenOf(spans, only(spans, 'crowd'));
    const sent = only(made, (span) => span.name.startsWith('send'));
    assert.deepEqual([made.length, sent.links.length, sent.kind], [129, 128, 'producer']);
    const processed = around(spans, 'handled crowd');
    assertAttributes(processed, { 'messaging.batch.message_count': 200 });
    assert.deepEqual(linksOf(processed), linksOf(sent));
  });

  it('keeps a batch that is sent outside any span in one trace', () => {
    const rootless = spans.filter((span) => span.name.endsWith('.rootless'));
    assert.deepEqual([rootless.length, new Set(rootless.map((span) => span.traceId)).size], [3, 1]);
  });

  it("records a handler's error, which reaches the library", () => {
    assert.match(result.value.crashed[0], /is not valid JSON/);
    assertFailed(only(childrenOf(spans, within(spans, 'poison'))), 'SyntaxError');
  });

  it('fails a refused message without quoting it', () => {
    assert.match(result.value.noValue, /secret/);
    assert.match(result.value.number, /987654321987/);
    assertFailed(within(spans, 'no value'), 'KafkaJSNonRetriableError');
    assertFailed(within(spans, 'number'), /./);
    assertNotExported(result, /secret|\(987654321987/);
  });

  it('does not quote a refused message in the spans that its error passes through either', async () => {
    const passedOn = await run(
      async ({ Kafka, client, kit, input: { broker, name } }) => {
        const producer = await client.producer(client.create(Kafka, broker));
        //otel:span
        async function notify(message) {
          await producer.send({ topic: name, messages: [message] });
        }
        await kit.failureOf(() => notify({ headers: { token: 'secret' } }));
        await kit.failureOf(() => notify({ value: 987654321987 }));
        await producer.disconnect();
      },
      { ...KAFKA_APP, input: { broker, name } },
    );
    const [noValue, number] = passedOn.spans.filter((span) => span.name === 'notify');
    assert.equal(noValue.status.message, `Invalid message without value for topic "${name}" ?`);
    assert.match(number.status.message, /Received type number/);
    assertNotExported(passedOn, /secret|\(987654321987/);
  });

  it('traces a send in a transaction', () => {
    const sent = within(spans, 'transaction');
    assert.deepEqual([sent.kind, sent.status.code], ['producer', 'unset']);
  });

  it('fails a send when the connection drops', () => {
    assert.match(result.value.dropped, /^KafkaJS/);
    assertFailed(within(spans, 'dropped'), /Connection|ECONN/);
  });

  it('can do without create spans and keys', () => {
    const sent = within(configured.spans, 'batch');
    const processed = childrenOf(configured.spans, sent);
    assert.deepEqual(processed.map(linksOf), Array(3).fill([traceparentOf(sent)]));
    assertContinues(processed[0], sent);
    assertNotExported(configured, /ada@/);
  });

  it("names spans and metrics after the user's templates", () => {
    const sent = within(configured.spans, 'batch');
    assert.equal(sent.name, 'send *.tenant-*');
    assertAttributes(sent, { 'messaging.destination.name': `${name}.tenant-blue` });
    const series = {
      'messaging.destination.template': '*.tenant-*',
      'messaging.destination.name': undefined,
    };
    assert.equal(total(configured.metrics, 'messaging.client.consumed.messages', series), 3);
  });

  it('adds the earlier names under messaging/dup', () => {
    const last = only(configured.spans, ({ attributes }) => attributes['kafka.offset'] === 2);
    assertAttributes(last, { 'messaging.system': 'kafka', 'messaging.kafka.offset': 2 });
  });
});
