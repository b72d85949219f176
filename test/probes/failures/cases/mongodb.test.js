import assert from 'node:assert/strict';
import { hasVersion } from '../../../support/libraries.js';
import { needsMongo } from '../../mongodb/support.js';
import { describeFailures } from '../suite.js';

function driver({ mongodb, input: { server, name } }) {
  const open = (url, options) => new mongodb.MongoClient(url, options);
  const items = (client) => client.db(name).collection('items');
  const echo = (client, value, options) =>
    items(client).aggregate([{ $match: { _id: { $ne: value } } }, { $project: { echo: value } }], options);
  const directly = async (work) => {
    const client = open(server.url);
    await work(client).finally(() => client.close());
  };
  const connect = ({ host, port, ...options }) =>
    open(`mongodb://${host}:${port}`, {
      directConnection: true,
      retryReads: false,
      retryWrites: false,
      ...options,
    });
  return {
    setUp: () => directly((client) => items(client).insertMany([{ _id: 1 }, { _id: 2 }])),
    tearDown: () => directly((client) => client.db(name).dropDatabase()),
    connect: (options) => connect(options).connect(),
    close: (client) => client.close(),
    call: (client, value) => echo(client, value).toArray(),
    callWithTimeout: (client, value, socketTimeoutMS) => echo(client, value, { socketTimeoutMS }).toArray(),
    callWithSignal: (client, value, signal) => echo(client, value, { signal }).toArray(),
    callRejected: (client, value) => items(client).insertMany([{ _id: value }, { _id: value }]),
    abandon: async (client, value) => void (await echo(client, value, { batchSize: 1 }).next()),
    scenarios: {
      async refuse({ client, proxy, canary }) {
        await client.close();
        proxy.refuse();
        const unconnected = connect({ host: proxy.host, port: proxy.port, serverSelectionTimeoutMS: 100 });
        return echo(unconnected, canary).toArray();
      },
      // The stream fails in a `getMore`, which has no span.
      async 'change stream'({ client, canary }) {
        const stream = items(client).watch([{ $addFields: { number: { $toInt: '$fullDocument._id' } } }]);
        await stream.tryNext();
        await items(client).insertOne({ _id: canary });
        return stream.next();
      },
    },
  };
}

// Each version of the driver closes the failed cursor in its own way, so only the first commands are compared.
function assertOpenedAndInserted(spans) {
  const outline = spans.slice(0, 2).map(({ name, status }) => `${name}: ${status.code}`);
  assert.deepEqual(outline, ['aggregate items: unset', 'insert items: unset']);
}

const takesSignal = hasVersion('mongodb', '>=6.13');

describeFailures({
  probe: 'mongodb',
  libraries: ['mongodb'],
  imports: { mongodb: 'mongodb' },
  server: needsMongo,
  driver,
  // Messages have the numbers of connections, and the ids of cursors.
  normalize: (text) => text.replace(/\b\d+\b/g, 'N'),
  expect: {
    success: ['unset'],
    refuse: ['error MongoServerSelectionError'],
    hang: ['error MongoNetworkTimeoutError'],
    drop: ['error MongoNetworkError'],
    ...(takesSignal && { abort: { spans: ['error AbortError'], fails: true } }),
    abandon: ['unset'],
    disabled: ['unset'],
    rejected: ['error 11000'],
    'change stream': { spans: assertOpenedAndInserted, fails: true, quotesCanary: true },
  },
  notApplicable: takesSignal ? {} : { abort: 'the driver takes no AbortSignal before 6.13' },
});
