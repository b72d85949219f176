import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { text } from 'node:stream/consumers';
import { listen } from '../../../support/in-app.cjs';
import { folderOf } from '../../../support/libraries.js';
import { configFor, files, offline } from '../../aws-sdk/support.js';
import { describeFailures } from '../suite.js';

/** Serves DynamoDB through dynalite, denies every SQS call, and answers S3 with a body that never ends. */
function needsServices() {
  const address = { host: '127.0.0.1' };
  const dynalite = createRequire(import.meta.url)(folderOf('dynalite'))({ createTableMs: 0 });
  const server = createServer(async (request, response) => {
    const target = request.headers['x-amz-target'];
    if (!target) return response.writeHead(200, { 'content-length': 100 }).write('the start');
    if (target.startsWith('DynamoDB')) return dynalite.emit('request', request, response);
    const { MessageBody } = JSON.parse(await text(request));
    const message = `User: arn:aws:sts::1:assumed-role/dev/${MessageBody}@example.com is not authorized to perform: sqs:sendmessage`;
    return response.writeHead(403).end(JSON.stringify({ __type: 'AccessDenied', message }));
  });
  before(async () => {
    address.port = await listen(server);
  });
  after(() => {
    server.close();
    server.closeAllConnections();
  });
  return address;
}

function driver({ DynamoDB, S3, SQS, createRequire, input: { server, name: TableName, config } }) {
  const configAt = ({ host, port }) => ({ ...config, endpoint: `http://${host}:${port}`, maxAttempts: 2 });
  async function update({ tables }, value, options) {
    const input = {
      TableName,
      Key: { id: { S: value } },
      UpdateExpression: 'SET note = :note',
      ExpressionAttributeValues: { ':note': { S: value } },
      ReturnValues: 'ALL_NEW',
    };
    return (await tables.updateItem(input, options)).Attributes;
  }
  return {
    async setUp() {
      const tables = new DynamoDB(configAt(server));
      await tables.createTable({
        TableName,
        KeySchema: [{ AttributeName: 'id', KeyType: 'HASH' }],
        AttributeDefinitions: [{ AttributeName: 'id', AttributeType: 'S' }],
        BillingMode: 'PAY_PER_REQUEST',
      });
      while ((await tables.describeTable({ TableName })).Table.TableStatus !== 'ACTIVE');
      tables.destroy();
    },
    connect: (address) => ({
      address,
      tables: new DynamoDB(configAt(address)),
      queues: new SQS(configAt(address)),
      // Each abandoned body holds a socket.
      objects: new S3({
        ...configAt(address),
        forcePathStyle: true,
        requestHandler: { httpAgent: { maxSockets: 500 } },
      }),
    }),
    close({ tables, queues, objects }) {
      for (const client of [tables, queues, objects]) client.destroy();
    },
    call: (client, value) => update(client, value),
    callWithTimeout({ address }, value, requestTimeout) {
      const requestHandler = { requestTimeout, throwOnRequestTimeout: true };
      return update({ tables: new DynamoDB({ ...configAt(address), requestHandler }) }, value);
    },
    callWithSignal: (client, value, abortSignal) => update(client, value, { abortSignal }),
    callRejected: ({ tables }, value) =>
      tables.putItem({ TableName, Item: { id: { S: 'a' }, count: { N: value } } }),
    async abandon({ objects }, value) {
      const { Body } = await objects.getObject({ Bucket: 'files', Key: 'a', IfMatch: value.slice(0, 100) });
      Body.on('error', () => {});
    },
    scenarios: {
      'access denied': ({ client: { queues, address }, canary }) =>
        queues.sendMessage({ QueueUrl: `${configAt(address).endpoint}/1/orders`, MessageBody: canary }),
      async 'rejected while disabled'({ driver, client, canary, setProbeEnabled }) {
        await setProbeEnabled(false);
        return driver.callRejected(client, canary);
      },
      // The provider is called on its own, with files that do not exist, so it connects nowhere.
      'credential provider'({ canary }) {
        const besideClient = createRequire(createRequire(`${process.cwd()}/`).resolve('@aws-sdk/client-s3'));
        const { fromIni } = besideClient('@aws-sdk/credential-provider-ini');
        return fromIni({ profile: canary, filepath: 'missing', configFilepath: 'missing' })();
      },
    },
  };
}

const QUOTES = { fails: true, quotesCanary: true };

describeFailures({
  probe: 'aws-sdk',
  imports: {
    '{ DynamoDB }': '@aws-sdk/client-dynamodb',
    '{ S3 }': '@aws-sdk/client-s3',
    '{ SQS }': '@aws-sdk/client-sqs',
    '{ createRequire }': 'node:module',
  },
  server: needsServices,
  options: () => ({ ...offline, files, input: { config: configFor() } }),
  driver,
  expect: {
    success: ['unset'],
    refuse: ['error ECONNREFUSED'],
    hang: ['error'],
    drop: ['error ECONNRESET'],
    rejected: ['error ValidationException'],
    'access denied': { spans: ['error AccessDenied'], ...QUOTES },
    'rejected while disabled': { spans: [], ...QUOTES },
    'credential provider': { spans: [], ...QUOTES },
    abort: { spans: ['error AbortError'], fails: true },
    abandon: ['unset'],
    disabled: ['unset'],
  },
});
