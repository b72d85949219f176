import assert from 'node:assert/strict';
import {
  around,
  assertContinues,
  assertNotExported,
  childrenOf,
  linksOf,
  total,
  traceparentOf,
  within,
} from '../../probe/conventions/messaging/support.js';
import { FORMATS, run } from '../../support/run.js';
import { needsKafka, throwawayName } from '../../support/servers.js';
import { assertAttributes, only } from '../../support/spans.js';
import { KAFKA_APP } from './support.js';

async function app({ Kafka, client, kit, sleep, input: { broker, name } }) {
  const kafka = client.create(Kafka, broker);
  const producer = await client.producer(kafka);
  const [orders, audit] = [`${name}.orders`, `${name}.audit`];
  const headers = Object.freeze({ own: Buffer.from('mine') });
  const message = (key, value = 'secret') => Object.freeze({ key, value, headers, partition: 0 });
  const record = (topic, ...messages) => Object.freeze({ topic, messages: Object.freeze(messages) });

  const [{ baseOffset }] = await kit.asTenant('acme', () =>
    kit.inSpan('one', () => producer.send(record(orders, message('a')))),
  );
  await kit.inSpan('two', () => producer.send(record(orders, message('b'), message(Buffer.from('c'), null))));
  const topicMessages = [record(orders, message('d')), record(audit, message('e'), message('f'))];
  await kit.inSpan('mixed', () => producer.sendBatch(Object.freeze({ topicMessages })));
  await kit.suppressed(() => producer.send(record(orders, message('bare'))));

  const seen = kit.collect(5);
  const batches = kit.collect(1);
  const eachMessage = async ({ message }) => {
    await sleep(1);
    kit.mark(`handled ${message.key}`);
    seen.add([`${message.key}`, `${message.headers.own} ${kit.tenant()}`]);
  };
  const eachBatch = async ({ batch }) => {
    kit.mark('handled batch');
    batches.add(batch.messages.length);
  };
  const consumers = await kit.asTenant('starter', () =>
    kit.inSpan('start', () =>
      Promise.all([
        client.consumer(kafka, orders, Object.freeze({ eachMessage })),
        client.consumer(kafka, audit, Object.freeze({ eachBatch })),
      ]),
    ),
  );
  const outcome = { baseOffset, handled: Object.fromEntries(await seen.full), batches: await batches.full };
  await Promise.all([producer, ...consumers].map((each) => each.disconnect()));
  return outcome;
}

describe('kafkajs', () => {
  const broker = needsKafka();
  const names = Object.fromEntries(FORMATS.map((format) => [format, throwawayName()]));
  const results = {};

  // These run concurrently, because joining a group takes the broker several seconds.
  before(() =>
    Promise.all(
      FORMATS.map(async (format) => {
        results[format] = await run(app, {
          format,
          ...KAFKA_APP,
          input: { broker, name: names[format] },
        });
      }),
    ),
  );

  for (const format of FORMATS) {
    describe(`from ${format}`, () => {
      const [orders, audit] = [`${names[format]}.orders`, `${names[format]}.audit`];
      let result;
      let spans;
      const created = (key) =>
        only(
          spans,
          ({ name, attributes }) => /^create/.test(name) && attributes['kafka.message.key'] === key,
        );
      const sendOf = (parent) =>
        only(childrenOf(spans, only(spans, parent)), ({ name }) => /^send/.test(name));

      before(() => {
        result = results[format];
        ({ spans } = result);
      });

      it('describes one message and its processing, in one trace', () => {
        const sent = within(spans, 'one');
        const processed = around(spans, 'handled a');
        assert.deepEqual([sent.name, processed.name], [`send ${orders}`, `process ${orders}`]);
        assertContinues(processed, sent);
        const shared = {
          'messaging.system.name': 'kafka',
          'messaging.destination.name': orders,
          'messaging.destination.partition.id': '0',
          'messaging.client.id': 'shop',
          'messaging.batch.message_count': undefined,
          'kafka.message.key': 'a',
          'kafka.message.tombstone': undefined,
          'kafka.offset': Number(result.value.baseOffset),
          'messaging.kafka.offset': undefined,
        };
        assertAttributes(sent, { ...shared, 'server.address': broker.host, 'server.port': broker.port });
        assertAttributes(processed, { ...shared, 'messaging.consumer.group.name': `${orders}.readers` });
        assert.equal(typeof processed.attributes['kafka.cluster.id'], 'string');
      });

      it('gives each message of a batch a create span, linked from the send span', () => {
        const sent = sendOf('two');
        assert.deepEqual([sent.kind, sent.attributes['messaging.batch.message_count']], ['client', 2]);
        assert.deepEqual(linksOf(sent), [created('b'), created('c')].map(traceparentOf));
        assert.equal(created('b').parentSpanId, sent.parentSpanId);
        for (const key of ['b', 'c', 'd']) assertContinues(around(spans, `handled ${key}`), created(key));
      });

      it('marks a tombstone', () => {
        for (const span of [created('c'), around(spans, 'handled c')])
          assertAttributes(span, { 'kafka.message.tombstone': true });
      });

      it('puts the topics of a mixed batch on its links', () => {
        const sent = sendOf('mixed');
        assert.deepEqual([sent.name, created('e').name], ['send', `create ${audit}`]);
        assert.deepEqual(
          sent.links.map(({ attributes }) => attributes['messaging.destination.name']),
          [orders, audit, audit],
        );
      });

      it('starts a trace for eachBatch, with a link to each message', () => {
        const processed = around(spans, 'handled batch');
        assert.deepEqual([processed.name, processed.parentSpanId], [`process ${audit}`, undefined]);
        assertAttributes(processed, { 'messaging.batch.message_count': 2, 'kafka.offset': undefined });
        assert.deepEqual(linksOf(processed), [created('e'), created('f')].map(traceparentOf));
        assert.deepEqual(processed.links[1].attributes, { 'kafka.message.key': 'f', 'kafka.offset': 1 });
      });

      it('takes context and baggage from each message alone, and keeps its headers', () => {
        const plain = 'mine null';
        assert.deepEqual(result.value.handled, { a: 'mine acme', b: plain, c: plain, d: plain, bare: plain });
        assert.equal(around(spans, 'handled bare').parentSpanId, undefined);
      });

      it('counts messages by topic, and exports no values', () => {
        const totals = (name) =>
          [orders, audit].map((topic) =>
            total(result.metrics, name, { 'messaging.destination.name': topic }),
          );
        assert.deepEqual(totals('messaging.client.sent.messages'), [4, 2]);
        assert.deepEqual(totals('messaging.client.consumed.messages'), [5, 2]);
        assert.deepEqual(totals('messaging.process.duration'), [5, 1]);
        assert.equal(total(result.metrics, 'messaging.client.operation.duration'), 3);
        assertNotExported(result, /secret|mine|error/);
        assert.doesNotMatch(JSON.stringify(result.metrics), /kafka\.(message|offset)/);
      });
    });
  }
});
