import assert from 'node:assert/strict';
import { FORMATS, run, runAndCompare } from '../../support/run.js';
import { assertAttributes, names, only } from '../../support/spans.js';
import { fakeRuntime, withFunction } from '../aws-lambda/platform.js';
import { configFor, files, offline, ours, startFauxqs } from './support.js';

const imports = {
  api: '@opentelemetry/api',
  '{ SQS }': '@aws-sdk/client-sqs',
  '{ SNS }': '@aws-sdk/client-sns',
  '{ S3 }': '@aws-sdk/client-s3',
};
const FOREIGN = `00-${'1'.repeat(32)}-${'2'.repeat(16)}-01`;

/**
 * Returns results that must equal the untraced run's. What was sent over the wire goes on the span `wire`.
 */
async function shop({ api, SQS, SNS, S3, inSpan, input }) {
  const tracer = api.trace.getTracer('app');
  const [sqs, sns, s3] = [SQS, SNS, S3].map(
    (Client) => new Client({ ...input.config, forcePathStyle: true }),
  );
  const results = {};
  const wire = {};
  const step = (name, work) =>
    inSpan(tracer, name, async () => {
      results[name] = await work().catch((error) => error.name);
    });
  const string = (StringValue) => Object.freeze({ DataType: 'String', StringValue });
  const several = (count) =>
    Object.freeze(
      Object.fromEntries(Array.from({ length: count }, (_, at) => [`a${at}`, string('hunter2')])),
    );
  const suffix = `x${process.pid}`;
  const { QueueUrl } = await sqs.createQueue({ QueueName: `orders-${suffix}` });
  const send = async (more) =>
    void (await sqs.sendMessage(Object.freeze({ QueueUrl, MessageBody: 'hunter2', ...more })));
  async function take(MessageAttributeNames = ['All']) {
    const { Messages = [] } = await sqs.receiveMessage({
      QueueUrl,
      MaxNumberOfMessages: 10,
      MessageAttributeNames,
    });
    for (const { ReceiptHandle } of Messages) await sqs.deleteMessage({ QueueUrl, ReceiptHandle });
    return Messages;
  }
  async function roundTrip(name, work) {
    await step(name, work);
    await step(`after ${name}`, async () => {
      const messages = await take();
      wire[name] = JSON.stringify(
        messages.map(({ Body, MessageAttributes }) => ({ Body: Body.slice(0, 2000), MessageAttributes })),
      );
      return messages.length;
    });
  }
  const baggage = api.propagation.createBaggage({ tenant: { value: 'acme' } });
  const withBaggage = (work) =>
    api.context.with(api.propagation.setBaggage(api.context.active(), baggage), work);

  for (const count of [0, 9, 10])
    await roundTrip(`${count} attributes`, () =>
      withBaggage(() => send({ MessageAttributes: several(count) })),
    );
  await roundTrip('relay', () => send({ MessageAttributes: { traceparent: string(input.foreign) } }));
  await roundTrip('full', () => send({ MessageBody: 'x'.repeat(1024 * 1024 - 20) }));
  const entries = (...bodies) => bodies.map((MessageBody, at) => ({ Id: `e${at}`, MessageBody }));
  const sendAll = async (Entries) => (await sqs.sendMessageBatch({ QueueUrl, Entries })).Successful.length;
  await roundTrip('batch', () => sendAll(entries('hunter2', 'hunter2')));
  await roundTrip('full batch', () => sendAll(entries('x'.repeat(1024 * 1024 - 101), 'x')));
  await roundTrip('partly refused', () => sendAll(entries('hunter2', 'hunter2\0')));

  // What a consumer sends on: the attributes that it received, and one more. The context is there only under
  // the agent.
  async function forward(name, count, sendOn, { inTrace = false, MessageBody = 'hunter2' } = {}) {
    await withBaggage(() => send({ MessageAttributes: several(count) }));
    const [{ MessageAttributes: received }] = await take();
    const MessageAttributes = { ...received, hop: string('1') };
    const getter = { keys: Object.keys, get: (all, key) => all[key]?.StringValue };
    const origin = api.propagation.extract(api.context.active(), MessageAttributes, getter);
    await api.context.with(inTrace ? origin : api.context.active(), () =>
      roundTrip(name, () => sendOn({ MessageBody, MessageAttributes })),
    );
  }
  await forward('9 forwarded', 9, send);
  await forward('9 forwarded in their trace', 9, send, { inTrace: true });
  await forward('8 forwarded', 8, send, { inTrace: true });
  await forward('9 forwarded in a batch', 9, (message) => sendAll([{ Id: 'a', ...message }]));
  await forward('grown', 0, send, { MessageBody: 'x'.repeat(1024 * 1024 - 20) });
  await step('no queue', () => send({ QueueUrl: `${QueueUrl}-gone` }));
  await step('no input', () => sqs.sendMessageBatch({ QueueUrl, Entries: [] }));

  const binary = { DataType: 'Binary', BinaryValue: Uint8Array.of(1, 2) };
  for (const [name, MessageAttributes] of [
    ['some asked', { z: binary, ...several(1) }],
    ['none asked', undefined],
  ]) {
    await step(`before ${name}`, () => send({ MessageAttributes }));
    await step(name, async () => {
      const [message] = await take(MessageAttributes ? Object.freeze(['a0', 'z']) : null);
      return [Object.keys(message).sort(), message.MessageAttributes, message.MD5OfMessageAttributes];
    });
  }

  const { TopicArn } = await sns.createTopic({ Name: `news-${suffix}` });
  const { QueueArn } = (await sqs.getQueueAttributes({ QueueUrl, AttributeNames: ['QueueArn'] })).Attributes;
  await sns.subscribe({ TopicArn, Protocol: 'sqs', Endpoint: QueueArn });
  const publish = async (more) => void (await sns.publish({ TopicArn, Message: 'hunter2', ...more }));
  await roundTrip('topic', () => publish());
  await roundTrip('full topic', () => publish({ Message: 'x'.repeat(256 * 1024 - 20) }));
  await roundTrip('topic batch', async () => {
    await sns.publishBatch({
      TopicArn,
      PublishBatchRequestEntries: ['a', 'b'].map((Id) => ({ Id, Message: 'hunter2' })),
    });
  });
  await forward('9 published', 9, ({ MessageAttributes }) => publish({ MessageAttributes }));
  await step('phone', () => publish({ TopicArn: undefined, PhoneNumber: '+15555550100' }));

  const object = { Bucket: `files-${suffix}`, Key: 'a/b.txt' };
  await s3.createBucket({ Bucket: object.Bucket });
  await step('put', async () => (await s3.putObject({ ...object, Body: 'hunter2' })).ETag);
  await step('get', async () => (await s3.getObject(object)).Body.transformToString());
  const { ETag } = await s3.headObject(object);
  await step('not modified', () => s3.getObject({ ...object, IfNoneMatch: ETag }));
  await step('no key', () => s3.getObject({ ...object, Key: 'gone' }));
  await step(
    'copy',
    async () => void (await s3.copyObject({ ...object, Key: 'c', CopySource: `${object.Bucket}/a/b.txt` })),
  );
  const { UploadId } = await s3.createMultipartUpload(object);
  await step(
    'part',
    async () => (await s3.uploadPart({ ...object, UploadId, PartNumber: 1, Body: 'hunter2' })).ETag,
  );

  tracer.startSpan('wire', { attributes: wire }).end();
  return results;
}

describe('SQS, SNS and S3', () => {
  let emulator;
  let options;
  before(async function () {
    emulator = await startFauxqs();
    if (!emulator) this.skip();
    options = {
      ...offline,
      files,
      imports,
      input: { config: configFor(emulator.endpoint), foreign: FOREIGN },
    };
  });
  after(() => emulator?.stop());

  for (const format of FORMATS) {
    describe(`in ${format}`, () => {
      let result;
      const callsIn = (step) =>
        ours(result.spans).filter((span) => span.parentSpanId === only(result.spans, step).spanId);
      const starting = (word) => (span) => span.name.startsWith(word);
      const receiving = (step) => only(callsIn(step), starting('receive'));
      const sent = (step) => JSON.parse(only(result.spans, 'wire').attributes[step]);
      const namesSent = (step) =>
        sent(step).map(({ MessageAttributes = {} }) => Object.keys(MessageAttributes).sort());
      const ids = (items) => items.map(({ spanId }) => spanId).sort();
      before(async () => {
        result = await runAndCompare(shop, { ...options, format });
      });

      it("sends the span's context and the baggage, and links to them on receiving", () => {
        const span = only(callsIn('0 attributes'));
        const queue = span.attributes['messaging.destination.name'];
        assert.match(span.attributes['aws.sqs.queue.url'], new RegExp(`/${queue}$`));
        assert.deepEqual([span.name, span.kind], [`send ${queue}`, 'producer']);
        assertAttributes(span, { 'messaging.system.name': 'aws.sqs', 'rpc.method': 'SQS/SendMessage' });
        assert.deepEqual(sent('0 attributes')[0].MessageAttributes, {
          traceparent: {
            DataType: 'String',
            StringValue: sent('0 attributes')[0].MessageAttributes.traceparent.StringValue,
          },
          baggage: { DataType: 'String', StringValue: 'tenant=acme' },
        });
        const pull = receiving('after 0 attributes');
        assert.deepEqual(
          [pull.name, pull.kind, ids(pull.links)],
          [`receive ${queue}`, 'client', [span.spanId]],
        );
        assert.match(pull.attributes['messaging.message.id'], /^[\da-f-]{36}$/);
        assertAttributes(span, { 'messaging.message.id': pull.attributes['messaging.message.id'] });
        assertAttributes(only(callsIn('after 0 attributes'), 'SQS.DeleteMessage'), {
          'aws.sqs.queue.url': span.attributes['aws.sqs.queue.url'],
        });
      });

      it('stays within ten attributes, and gives up the baggage first', () => {
        const added = (step) => namesSent(step)[0].filter((name) => !/^a\d$/.test(name));
        assert.deepEqual([added('9 attributes'), added('10 attributes')], [['traceparent'], []]);
        assert.deepEqual(
          [namesSent('9 attributes')[0].length, namesSent('10 attributes')[0].length],
          [10, 10],
        );
      });

      it('stays within the size of a message, and of a batch', () => {
        assert.deepEqual(namesSent('full'), [[]]);
        assert.deepEqual(namesSent('full batch').sort(), [[], ['traceparent']]);
        assert.equal(result.value['after full topic'], 1);
      });

      it('takes its earlier context out of a forwarded message that has no room for it', () => {
        const context = (names) => names.filter((name) => !/^(a\d|hop)$/.test(name));
        for (const step of ['9 forwarded', '9 forwarded in their trace', '9 forwarded in a batch'])
          assert.deepEqual([namesSent(step)[0].length, context(namesSent(step)[0])], [10, []], step);
        assert.deepEqual(context(namesSent('8 forwarded')[0]), ['traceparent']);
        assert.deepEqual(ids(receiving('after 8 forwarded').links), ids(callsIn('8 forwarded')));
        assert.deepEqual(namesSent('grown'), [['hop']]);
        const published = Object.keys(JSON.parse(sent('9 published')[0].Body).MessageAttributes);
        assert.deepEqual([published.length, context(published)], [10, []]);
      });

      it("keeps the caller's context of another trace", () => {
        assert.equal(sent('relay')[0].MessageAttributes.traceparent.StringValue, FOREIGN);
        assert.deepEqual(ids(only(callsIn('relay')).links), ['2'.repeat(16)]);
      });

      it('gives each message of a batch its own context', () => {
        for (const [step, verb] of [
          ['batch', 'send'],
          ['topic batch', 'publish'],
        ]) {
          const created = callsIn(step).filter(starting('create'));
          assert.equal(created.length, 2);
          assertAttributes(only(callsIn(step), starting(verb)), { 'messaging.batch.message_count': 2 });
          assert.deepEqual(ids(receiving(`after ${step}`).links), ids(created));
        }
      });

      it('fails a send that is refused, in whole or in part', () => {
        const partly = only(callsIn('partly refused'), starting('send'));
        assert.deepEqual(
          [partly.attributes['error.type'], partly.status.message],
          ['InvalidMessageContents', '1 of 2 messages were refused'],
        );
        for (const step of ['no queue', 'no input']) {
          assert.equal(typeof result.value[step], 'string');
          assertAttributes(only(callsIn(step)), { 'error.type': result.value[step] });
        }
      });

      it('links to a context that the app has not asked for, and does not show it', () => {
        for (const step of ['some asked', 'none asked'])
          assert.deepEqual(ids(receiving(step).links), ids(callsIn(`before ${step}`)));
        assert.deepEqual(Object.keys(result.value['some asked'][1]).sort(), ['a0', 'z']);
      });

      it('carries the context from a topic into a queue', () => {
        const span = only(callsIn('topic'));
        assert.match(span.name, /^publish news-/);
        assert.match(span.attributes['aws.sns.topic.arn'], /^arn:aws:sns:/);
        assertAttributes(span, { 'messaging.system.name': 'aws.sns' });
        assert.deepEqual(ids(receiving('after topic').links), [span.spanId]);
      });

      it("follows S3's conventions", () => {
        assert.deepEqual(names(['put', 'get'].flatMap(callsIn)), ['S3.PutObject', 'S3.GetObject']);
        const bucket = only(callsIn('get')).attributes['aws.s3.bucket'];
        assert.match(bucket, /^files-/);
        assertAttributes(only(callsIn('copy')), {
          'aws.s3.key': 'c',
          'aws.s3.copy_source': `${bucket}/a/b.txt`,
        });
        assertAttributes(only(callsIn('part')), { 'aws.s3.part_number': 1 });
        assert.ok(only(callsIn('part')).attributes['aws.s3.upload_id']);
        assertAttributes(only(callsIn('no key')), { 'error.type': 'NoSuchKey' });
      });

      it('does not fail a conditional read that is answered with 304', () => {
        assert.equal(typeof result.value['not modified'], 'string', 'the SDK rejects it');
        const span = only(callsIn('not modified'));
        assert.deepEqual(
          [span.status.code, span.attributes['error.type'], span.events],
          ['unset', undefined, []],
        );
      });

      it('exports no body, attribute or phone number', () => {
        assert.equal(only(callsIn('phone')).name, 'publish');
        const spans = result.spans.filter(({ name }) => name !== 'wire');
        assert.doesNotMatch(JSON.stringify([spans, result.metrics]), /hunter2|5555550100|made-up/);
      });

      if (format === 'cjs')
        it('sends what the aws-lambda probe links to', async () => {
          const { MessageAttributes } = sent('0 attributes')[0];
          const lowered = Object.entries(MessageAttributes).map(([name, { DataType, StringValue }]) => [
            name,
            { dataType: DataType, stringValue: StringValue },
          ]);
          const [{ Body }] = sent('topic');
          const events = [
            { Records: [{ eventSource: 'aws:sqs', messageAttributes: Object.fromEntries(lowered) }] },
            { Records: [{ eventSource: 'aws:sqs', body: Body }] },
            { Records: [{ EventSource: 'aws:sns', Sns: JSON.parse(Body) }] },
          ];
          const { spans } = await withFunction(
            fakeRuntime(4),
            { files: { 'index.js': 'exports.handler = async () => 1;' } },
            async (invoke) => {
              for (const event of events) await invoke(event);
            },
          );
          const [direct, published] = ['0 attributes', 'topic'].map((step) => only(callsIn(step)));
          assert.deepEqual(
            spans.map(({ links }) => ids(links)),
            [direct, published, published].map(({ spanId }) => [spanId]),
          );
          assert.deepEqual(
            [spans[0], spans[2]].map(({ attributes }) => attributes['messaging.system.name']),
            [direct, published].map(({ attributes }) => attributes['messaging.system.name']),
          );
        });
    });
  }

  it('leaves messages alone with message-context: false', async () => {
    async function app({ SQS, input }) {
      const sqs = new SQS(input.config);
      const { QueueUrl } = await sqs.createQueue({ QueueName: 'plain' });
      await sqs.sendMessageBatch({ QueueUrl, Entries: [{ Id: 'a', MessageBody: 'a' }] });
      const { Messages } = await sqs.receiveMessage({ QueueUrl, MessageAttributeNames: ['All'] });
      return Messages.map(({ MessageAttributes = {} }) => MessageAttributes);
    }
    const { value, spans } = await run(app, {
      ...options,
      imports: { '{ SQS }': '@aws-sdk/client-sqs' },
      env: { ...offline.env, PROBEWRIGHT_PROBES_AWS_SDK_MESSAGE_CONTEXT: 'false' },
    });
    assert.deepEqual(value, [{}]);
    assert.deepEqual(names(ours(spans)), ['SQS.CreateQueue', 'send plain', 'receive plain']);
  });
});
