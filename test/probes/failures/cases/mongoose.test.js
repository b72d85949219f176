import { needsMongo } from '../../mongodb/support.js';
import { describeFailures } from '../suite.js';

function driver({ mongoose, input: { server, name } }) {
  const schema = new mongoose.Schema(
    { _id: String, tags: [Number], role: { type: String, enum: ['admin'] } },
    { autoCreate: false, autoIndex: false, bufferTimeoutMS: 100, strict: 'throw' },
  );
  const items = (connection) => connection.models.Item ?? connection.model('Item', schema);
  const echo = (connection, value, options = {}) =>
    items(connection).aggregate(
      [{ $match: { _id: { $ne: value } } }, { $project: { echo: value } }],
      options,
    );
  const open = (url, options) => mongoose.createConnection(url, { dbName: name, ...options }).asPromise();
  const directly = async (work) => {
    const connection = await open(server.url);
    await work(connection).finally(() => connection.close());
  };
  return {
    setUp: () => directly((connection) => items(connection).insertMany([{ _id: 'a' }, { _id: 'b' }])),
    tearDown: () => directly((connection) => connection.dropDatabase()),
    connect: ({ host, port, ...options }) =>
      open(`mongodb://${host}:${port}`, {
        directConnection: true,
        retryReads: false,
        retryWrites: false,
        ...options,
      }),
    close: (connection) => connection.close(),
    call: (connection, value) => echo(connection, value).exec(),
    callWithTimeout: (connection, value, socketTimeoutMS) =>
      echo(connection, value, { socketTimeoutMS }).exec(),
    callRejected: (connection, value) => items(connection).insertMany([{ _id: value }, { _id: value }]),
    abandon: async (connection, value) =>
      void (await echo(connection, value).cursor({ batchSize: 1 }).next()),
    scenarios: {
      // The connection never opens, so the call stays in Mongoose's buffer until it times out.
      refuse: {
        connects: true,
        run({ proxy, canary }) {
          proxy.refuse();
          const connection = mongoose.createConnection();
          connection
            .openUri(`mongodb://${proxy.host}:${proxy.port}`, { serverSelectionTimeoutMS: 100 })
            .catch(() => {});
          return items(connection).create({ _id: canary });
        },
      },
      validation: ({ client, canary }) => items(client).create({ _id: 'c', role: canary }),
      // The next ones fail outside any traced call.
      'array cast': ({ client, canary }) => new (items(client))({ _id: 'c' }).tags.push(canary),
      'strict mode': ({ client, canary }) => new (items(client))({ [canary]: 1 }),
      async 'change stream'({ client, canary }) {
        const stream = items(client).collection.watch([
          { $addFields: { number: { $toInt: '$fullDocument._id' } } },
        ]);
        await stream.tryNext();
        await items(client).create({ _id: canary });
        return stream.next();
      },
    },
  };
}

const quoting = (spans) => ({ spans, fails: true, quotesCanary: true });

describeFailures({
  probe: 'mongoose',
  libraries: ['mongoose'],
  imports: { mongoose: 'mongoose' },
  server: needsMongo,
  driver,
  // Messages have the numbers of connections, and the ids of cursors.
  normalize: (text) => text.replace(/\b\d+\b/g, 'N'),
  expect: {
    success: ['unset'],
    refuse: ['error MongooseError'],
    hang: ['error MongoNetworkTimeoutError'],
    drop: ['error MongoNetworkError'],
    // A cursor has the driver's spans only.
    abandon: [],
    disabled: ['unset'],
    rejected: ['error MongoBulkWriteError'],
    validation: quoting(['error ValidationError']),
    'array cast': quoting([]),
    'strict mode': quoting([]),
    'change stream': quoting(['unset']),
  },
  notApplicable: { abort: "Mongoose only passes an AbortSignal on, and the driver's case covers that" },
});
