import assert from 'node:assert/strict';
import { createHash, createHmac } from 'node:crypto';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { runApp } from 'probewright/testing';
import { bundle, outline } from '../../bundler/support.js';
import { listen } from '../../support/in-app.cjs';
import { folderOf } from '../../support/libraries.js';
import { project, withLibraries } from '../../support/project.js';
import { attempt, FORMATS } from '../../support/run.js';
import { assertAttributes, assertChild, names, only } from '../../support/spans.js';
import { compareWithOneUntracedRun } from '../compare.js';
import { configFor, credentials, files, offline, ours, SECRET } from './support.js';

/** Checks a request's Signature Version 4 as a service would. The emulators accept any. */
function isSigned({ method, url, headers }, body) {
  const [, scope, signed, signature] = /Credential=[^/]+\/(.+), SignedHeaders=(.+), Signature=(.+)/.exec(
    headers.authorization,
  );
  const sha = (data) => createHash('sha256').update(data).digest('hex');
  const lines = signed.split(';').map((name) => `${name}:${headers[name]}\n`);
  const request = [method, url, '', lines.join(''), signed, sha(body)].join('\n');
  const steps = [
    ...scope.split('/'),
    ['AWS4-HMAC-SHA256', headers['x-amz-date'], scope, sha(request)].join('\n'),
  ];
  const sign = (key, data) => createHmac('sha256', key).update(data).digest();
  return steps.reduce(sign, `AWS4${credentials.secretAccessKey}`).toString('hex') === signature;
}

const CALLER = `arn:aws:sts::123456789012:assumed-role/AWSReservedSSO_Dev_1/${SECRET}@example.com`;
const DENIAL = JSON.stringify({
  __type: 'AccessDenied',
  message: `User: ${CALLER} is not authorized to perform: sqs:purgequeue on resource: arn:aws:sqs:us-east-1:1:a`,
});

/**
 * A fake SQS that denies purging and fails each first attempt. The message id shows whether the retry's
 * signature was valid.
 */
function flakyQueue(seen) {
  return createServer(async (request, response) => {
    const body = await buffer(request);
    if (request.headers['x-amz-target'].endsWith('PurgeQueue')) return response.writeHead(403).end(DENIAL);
    const valid = isSigned(request, body);
    seen.push({ valid, header: request.headers.traceparent, body: JSON.parse(body) });
    if (request.headers['amz-sdk-request'].includes('attempt=1')) response.writeHead(503).end('{}');
    else response.writeHead(200, { 'x-amzn-requestid': 'r1' }).end(JSON.stringify({ MessageId: `${valid}` }));
  });
}

async function shop({ api, createContextKey, dynamo, documents, sqs, inSpan, closedPort, input }) {
  const results = {};
  const step = (name, work) =>
    inSpan(api.trace.getTracer('app'), name, async () => {
      results[name] = await work().catch((error) => `${error.name}: ${error.message.replace(/\d{4,}/g, '')}`);
    });
  const client = new dynamo.DynamoDB(input.tables);
  const items = documents.DynamoDBDocumentClient.from(new dynamo.DynamoDBClient(input.tables));
  const TableName = `orders-${process.pid}`;
  const Key = { id: 'hunter2' };

  await step('create', async () => {
    await client.createTable({
      TableName,
      KeySchema: [{ AttributeName: 'id', KeyType: 'HASH' }],
      AttributeDefinitions: [{ AttributeName: 'id', AttributeType: 'S' }],
      ProvisionedThroughput: { ReadCapacityUnits: 2, WriteCapacityUnits: 3 },
    });
    while ((await client.describeTable({ TableName })).Table.TableStatus !== 'ACTIVE');
  });
  await step('batch', async () => {
    const puts = [Key, { id: 'other' }].map((Item) => ({ PutRequest: { Item } }));
    await items.send(new documents.BatchWriteCommand({ RequestItems: { [TableName]: puts } }));
  });
  await step('query', async () => {
    const query = new documents.QueryCommand({
      TableName,
      KeyConditionExpression: 'id = :id',
      ExpressionAttributeValues: { ':id': Key.id },
      ConsistentRead: true,
      Limit: 5,
      ReturnConsumedCapacity: 'TOTAL',
    });
    return (await items.send(query)).Items;
  });
  await step('condition', () =>
    items.send(
      new documents.PutCommand({ TableName, Item: Key, ConditionExpression: 'attribute_not_exists(id)' }),
    ),
  );
  await step('quoted', () => client.putItem({ TableName, Item: { id: { S: 'a' }, n: { N: 'hunter2' } } }));
  await step(
    'callback',
    () =>
      new Promise((resolve) =>
        client.listTables({}, (error) => {
          api.trace.getTracer('app').startSpan('called back').end();
          resolve(error);
        }),
      ),
  );
  await step('unsent', async () => {
    // What the presigners do.
    const stack = client.middlewareStack.clone();
    stack.add(() => async () => ({ output: { $metadata: {}, url: 'made' } }), { step: 'build' });
    const handler = new dynamo.ListTablesCommand({}).resolveMiddleware(stack, client.config, {});
    return (await handler({ input: {} })).output.url;
  });
  await step('suppressed', async () => {
    const key = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');
    await api.context.with(api.context.active().setValue(key, true), () => client.listTables({}));
  });
  const caching = new dynamo.DynamoDB({ ...input.tables, cacheMiddleware: true });
  await Promise.all(
    ['first', 'second'].map((name) => step(name, async () => (await caching.scan({ TableName })).Count)),
  );
  await step('aborted', () => client.listTables({}, { abortSignal: AbortSignal.abort() }));
  const endpoint = `http://127.0.0.1:${await closedPort()}`;
  await step('down', () => new sqs.SQS({ ...input.queue, endpoint, maxAttempts: 1 }).listQueues({}));

  const queue = new sqs.SQSClient({ ...input.queue, md5: false });
  await step('denied', () => queue.send(new sqs.PurgeQueueCommand({ QueueUrl: input.queue.endpoint })));
  const message = Object.freeze({ QueueUrl: `${input.queue.endpoint}/1/orders`, MessageBody: 'hunter2' });
  const command = new sqs.SendMessageCommand(message);
  await step('retried', async () => [(await queue.send(command)).MessageId, command.input === message]);
  const ownHeader = (next) => (args) => {
    args.request.headers.traceparent = `00-${'1'.repeat(32)}-${'1'.repeat(16)}-01`;
    return next(args);
  };
  queue.middlewareStack.add(ownHeader, { step: 'build' });
  await step('signed header', async () => (await queue.send(command)).MessageId);
  return Object.entries(results).sort();
}

const runShop = compareWithOneUntracedRun(shop);

describe('the AWS SDK', () => {
  const seen = [];
  const servers = [];
  const input = {};
  before(async () => {
    servers.push(
      createRequire(import.meta.url)(folderOf('dynalite'))({ createTableMs: 0 }),
      flakyQueue(seen),
    );
    [input.tables, input.queue] = await Promise.all(
      servers.map(async (server) => configFor(`http://127.0.0.1:${await listen(server)}`)),
    );
  });
  after(() => {
    for (const server of servers) server.close(() => {});
  });

  for (const format of FORMATS) {
    describe(`in ${format}`, () => {
      let result;
      const under = (parent) => result.spans.filter((span) => span.parentSpanId === parent.spanId);
      const callIn = (step) => only(ours(under(only(result.spans, step))));
      const returned = (step) => Object.fromEntries(result.value)[step];
      before(async () => {
        const imports = {
          api: '@opentelemetry/api',
          '{ createContextKey }': '@opentelemetry/api',
          dynamo: '@aws-sdk/client-dynamodb',
          documents: '@aws-sdk/lib-dynamodb',
          sqs: '@aws-sdk/client-sqs',
        };
        result = await runShop({ ...offline, format, files, input, imports });
      });

      it('gives a call a span by service and operation, above its HTTP request', () => {
        const span = callIn('query');
        assert.deepEqual([span.name, span.kind, names(under(span))], ['DynamoDB.Query', 'client', ['POST']]);
        assertAttributes(span, {
          'rpc.system.name': 'aws-api',
          'rpc.method': 'DynamoDB/Query',
          'cloud.region': 'us-east-1',
          'server.address': '127.0.0.1',
          'server.port': Number(new URL(input.tables.endpoint).port),
        });
        assert.match(span.attributes['aws.request_id'], /^\w+$/);
      });

      it("follows DynamoDB's conventions, through the document client too", () => {
        const table = callIn('query').attributes['db.collection.name'];
        assert.match(table, /^orders-/);
        assert.deepEqual(returned('query'), [{ id: SECRET }]);
        assertAttributes(callIn('query'), {
          'db.system.name': 'aws.dynamodb',
          'db.operation.name': 'Query',
          'aws.dynamodb.table_names': [table],
          'aws.dynamodb.consistent_read': true,
          'aws.dynamodb.limit': 5,
          'aws.dynamodb.count': 1,
        });
        assert.equal(
          JSON.parse(callIn('query').attributes['aws.dynamodb.consumed_capacity'][0]).TableName,
          table,
        );
        assertAttributes(callIn('batch'), { 'db.collection.name': table, 'db.operation.batch.size': 2 });
        assertAttributes(only(result.spans, 'DynamoDB.CreateTable'), {
          'aws.dynamodb.provisioned_write_capacity': 3,
        });
      });

      it("records a service's code, and no data", () => {
        const outcome = (step) => [callIn(step).attributes['error.type'], callIn(step).status.message];
        assert.deepEqual(outcome('condition'), [
          'ConditionalCheckFailedException',
          'The conditional request failed',
        ]);
        assert.match(returned('quoted'), /hunter2/);
        assert.deepEqual(outcome('quoted'), ['ValidationException', '?']);
        assert.match(returned('denied'), /hunter2@example/);
        assert.deepEqual(outcome('denied'), [
          'AccessDenied',
          'User: ? is not authorized to perform: sqs:purgequeue ?',
        ]);
        assert.deepEqual(outcome('aborted'), ['AbortError', 'Request aborted']);
        assert.match(outcome('down').join(), /^ECONNREFUSED,connect ECONNREFUSED/);
        assert.doesNotMatch(JSON.stringify([result.spans, result.metrics]), /hunter2|made-up/);
      });

      it("runs a callback in its caller's context", () => {
        assert.equal(callIn('callback').name, 'DynamoDB.ListTables');
        assertChild(only(result.spans, 'called back'), only(result.spans, 'callback'));
      });

      it('makes no span for a command that is not sent, or where tracing is suppressed', () => {
        assert.equal(returned('unsent'), 'made');
        assert.equal(returned('suppressed'), null, 'the suppressed call failed');
        for (const step of ['unsent', 'suppressed']) assert.deepEqual(under(only(result.spans, step)), []);
      });

      it('keeps apart the calls that share a cached handler', () => {
        for (const step of ['first', 'second'])
          assertAttributes(callIn(step), { 'aws.dynamodb.count': 2, 'cloud.region': 'us-east-1' });
      });

      it('has one span for all attempts, each with a valid signature', () => {
        assert.deepEqual([returned('retried'), returned('signed header')], [['true', true], 'true']);
        assert.deepEqual([...new Set(seen.map(({ valid }) => valid))], [true]);
        const span = callIn('retried');
        assertAttributes(span, { 'error.type': undefined, 'aws.request_id': 'r1' });
        const attempts = seen.filter(({ body }) =>
          body.MessageAttributes?.traceparent.StringValue.includes(span.spanId),
        );
        assert.equal(attempts.length, 2);
        assert.deepEqual(
          attempts.map(({ header }) => header.split('-')[2]),
          under(span).map(({ spanId }) => spanId),
        );
      });

      it('measures each call once, by its conventions', () => {
        const points = (name) => only(result.metrics, name).points;
        const scans = only(
          points('db.client.operation.duration'),
          ({ attributes }) => attributes['db.operation.name'] === 'Scan',
        );
        assert.equal(scans.count, 2);
        const isListing = ({ attributes }) => attributes['rpc.method'] === 'SQS/ListQueues';
        assert.equal(points('rpc.client.call.duration').length, 2);
        assert.deepEqual(only(points('rpc.client.call.duration'), isListing).attributes, {
          'rpc.system.name': 'aws-api',
          'rpc.method': 'SQS/ListQueues',
          'error.type': 'ECONNREFUSED',
        });
        assert.equal(only(points('messaging.client.sent.messages')).value, 2);
      });
    });
  }

  it("gives way to OpenTelemetry's instrumentation under use", async () => {
    const upstream = '@opentelemetry/instrumentation-aws-sdk';
    // With an older SDK it is warned of, as it names only the newer core among its versions.
    const { spans } = await attempt(
      async ({ DynamoDB, input }) => void (await new DynamoDB(input.tables).listTables({})),
      {
        ...offline,
        input,
        format: 'cjs',
        imports: { '{ DynamoDB }': '@aws-sdk/client-dynamodb' },
        files: { ...files, ...withLibraries(upstream), '.otel.yml': `use: ['${upstream}']` },
      },
    );
    assert.deepEqual(spans.map(({ scope }) => scope).sort(), [upstream, 'probewright/http']);
  });

  it('names its calls in a minified bundle', async () => {
    const folder = project({
      ...files,
      'app.js': `import { DynamoDBClient, ListTablesCommand } from '@aws-sdk/client-dynamodb';
        new DynamoDBClient(${JSON.stringify(input.tables)}).send(new ListTablesCommand({}));`,
    });
    await bundle('esbuild', folder, { entries: ['app.js'], format: 'cjs', minify: true });
    const { spans } = await runApp(join(folder, 'out/app.cjs'), { ...offline, cwd: folder, traced: false });
    assert.deepEqual(outline(spans), ['DynamoDB.ListTables', '  POST']);
  });
});
