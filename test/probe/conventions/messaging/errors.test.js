import assert from 'node:assert/strict';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { bundle } from '../../../bundler/support.js';
import { offline } from '../../../probes/aws-sdk/support.js';
import { project, withLibraries } from '../../../support/project.js';
import { needsServers, serverOf, throwawayName } from '../../../support/servers.js';
import { only } from '../../../support/spans.js';

const LIBRARIES = {
  amqp: 'amqplib',
  kafkajs: 'kafkajs',
  mqtt: 'mqtt',
  nats2: 'nats',
  nats3: '@nats-io/transport-node',
  jetstream: '@nats-io/jetstream',
  sqs: '@aws-sdk/client-sqs',
};

/** Records errors that no traced call has seen, each on a span of the app's, and prints their real messages. */
async function app({ api, amqp, kafkajs, mqtt, nats2, nats3, jetstream, sqs }, { amqpUrl, natsUrl, name }) {
  async function record(label, work) {
    const error = await (async () => work())().catch((thrown) => thrown);
    const span = api.trace.getTracer('app').startSpan(label);
    span.recordException(error);
    span.end();
    console.log(error.message);
  }

  const connection = await amqp.connect(amqpUrl);
  const channel = (await connection.createChannel()).on('error', () => {});
  await channel.assertQueue(name, { exclusive: true });
  await record('amqplib', () =>
    channel.assertQueue(name, { exclusive: true, deadLetterExchange: 'hunter2' }),
  );
  await connection.close();

  const admin = new kafkajs.Kafka({ brokers: ['127.0.0.1:1'] }).admin();
  await record('kafkajs', () => admin.createTopics({ topics: 'hunter2' }));
  const handlerError = new Error('the handler refuses order 7');
  await record('kafkajs handler', () => new kafkajs.KafkaJSNumberOfRetriesExceeded(handlerError, {}));

  const stream = (subject) => ({ name, subjects: [`${subject}.*`, `${subject}.a`] });
  const [older, newer] = [
    await nats2.connect({ servers: natsUrl }),
    await nats3.connect({ servers: natsUrl }),
  ];
  await record('nats 2', async () => (await older.jetstreamManager()).streams.add(stream('hunter2')));
  await record('nats 3', async () =>
    (await jetstream.jetstreamManager(newer)).streams.add(stream('hunter2b')),
  );
  await Promise.all([older.close(), newer.close()]);

  await record('mqtt', () => new mqtt.ErrorWithReasonCode('Malformed Packet: hunter2', 129));
  const denial = { name: 'AccessDenied', $fault: 'client', $metadata: {} };
  const message =
    'User: arn:aws:sts::1:assumed-role/dev/hunter2 is not authorized to perform: sqs:purgequeue';
  await record('aws-sdk', () => new sqs.SQSServiceException({ ...denial, message }));
}

describe('the errors of queue libraries in a minified bundle', () => {
  needsServers('amqp', 'nats');

  it("are recognised without a traced call, and the app's own words are kept", async () => {
    const requires = Object.entries({ ...LIBRARIES, api: '@opentelemetry/api' }).map(
      ([binding, name]) => `${binding}: require('${name}')`,
    );
    const input = { amqpUrl: serverOf('amqp').url, natsUrl: serverOf('nats').url, name: throwawayName() };
    const folder = project({
      ...withLibraries(...Object.values(LIBRARIES)),
      'app.cjs': `(${app})({ ${requires} }, ${JSON.stringify(input)});`,
    });
    await bundle('esbuild', folder, { entries: ['app.cjs'], format: 'cjs', minify: true });
    const { spans, stdout } = await runApp(join(folder, 'out/app.cjs'), {
      ...offline,
      cwd: folder,
      traced: false,
    });

    const expected = {
      amqplib: 'Operation failed: QueueDeclare; 406 (PRECONDITION-FAILED) ?',
      kafkajs: 'Invalid topics array ?',
      'kafkajs handler': 'the handler refuses order 7',
      'nats 2': '?',
      'nats 3': '?',
      mqtt: 'Malformed Packet ?',
      'aws-sdk': 'User: ? is not authorized to perform: sqs:purgequeue',
    };
    const recorded = (label) => [label, only(spans, label).events[0].attributes['exception.message']];
    assert.deepEqual(Object.fromEntries(Object.keys(expected).map(recorded)), expected);
    assert.equal(stdout.match(/^.*hunter2/gm).length, 6);
    assert.doesNotMatch(JSON.stringify(spans), /hunter2/);
  });
});
