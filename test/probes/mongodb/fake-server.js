// A fake MongoDB server, for machines without `mongod`. It implements only the commands, filters and pipeline
// stages that the tests use, as the primary of a single-node replica set. Documents stay in memory, and
// transactions are not isolated.
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { folderOf } from '../../support/libraries.js';

const [OP_REPLY, OP_QUERY, OP_MSG] = [1, 2004, 2013];
const MORE_TO_COME = 2;

const serverError = (code, codeName, errmsg) => Object.assign(new Error(errmsg), { code, codeName });

function matches(document, filter = {}) {
  return Object.entries(filter).every(([key, condition]) => {
    const equals = (value) => String(value) === String(document[key]);
    if (condition?.$ne !== undefined) return !equals(condition.$ne);
    return (condition?.$in ?? [condition]).some(equals);
  });
}

/**
 * Applies a pipeline stage. `$project` supports only literal values. `$group` only counts the documents,
 * which is all that `countDocuments` needs.
 */
function applyStage(documents, { $match, $project, $group }) {
  if ($project) return documents.map(({ _id }) => ({ _id, ...$project }));
  if ($group) return documents.length > 0 ? [{ _id: $group._id, n: documents.length }] : [];
  return documents.filter((document) => matches(document, $match));
}

function checkOperators(filter = {}) {
  const operators = Object.values(filter).flatMap((each) => Object.keys(Object(each)));
  const unknown = operators.find((key) => key.startsWith('$') && key !== '$in');
  if (unknown) throw serverError(2, 'BadValue', `unknown operator: ${unknown}`);
}

/** Returns a function that executes a command document and returns the reply document. */
function createCommandHandler(address, { Long, Timestamp }) {
  const collections = new Map();
  const cursors = new Map();
  let failPoint;
  const stored = (ns) => collections.get(ns) ?? collections.set(ns, []).get(ns);
  const found = (ns, filter) => stored(ns).filter((each) => matches(each, filter));

  function batch(name, id, size = 101) {
    const { ns, documents, isEndless, convertsIds } = cursors.get(id);
    const next = documents.splice(0, size);
    if (convertsIds && next.length > 0) {
      const message = `Failed to parse number '${next[0].fullDocument._id}' in $convert with no onError value`;
      throw serverError(241, 'ConversionFailure', message);
    }
    const isOpen = isEndless || documents.length > 0;
    return { cursor: { id: Long.fromNumber(isOpen ? id : 0), ns, [name]: next } };
  }
  function open(cursor, size) {
    cursors.set(cursors.size + 1, cursor);
    return batch('firstBatch', cursors.size, size);
  }
  const hello = () => ({
    ismaster: true,
    isWritablePrimary: true,
    setName: 'fake',
    hosts: [address],
    minWireVersion: 0,
    maxWireVersion: 21,
    logicalSessionTimeoutMinutes: 30,
    maxBsonObjectSize: 16_777_216,
    maxWriteBatchSize: 100_000,
  });
  const nothing = () => ({});

  const commands = {
    hello,
    ismaster: hello,
    ...Object.fromEntries(
      'ping create createIndexes dropDatabase killCursors endSessions commitTransaction abortTransaction'
        .split(' ')
        .map((name) => [name, nothing]),
    ),
    configureFailPoint({ mode, data }) {
      failPoint = { ...mode, ...data };
    },
    insert({ documents }, ns) {
      for (const [index, document] of documents.entries()) {
        if (found(ns, { _id: document._id }).length > 0) {
          const errmsg = `E11000 duplicate key error collection: ${ns} index: _id_ dup key: { _id: "${document._id}" }`;
          return { n: index, writeErrors: [{ index, code: 11000, errmsg }] };
        }
        stored(ns).push(document);
        const event = {
          _id: { _data: String(document._id) },
          operationType: 'insert',
          fullDocument: document,
        };
        for (const cursor of cursors.values())
          if (cursor.isEndless && cursor.ns === ns) cursor.documents.push(event);
      }
      return { n: documents.length };
    },
    find({ filter, batchSize, limit }, ns) {
      checkOperators(filter);
      return open({ ns, documents: found(ns, filter).slice(0, limit) }, batchSize);
    },
    aggregate({ pipeline, cursor: { batchSize } }, ns) {
      const isEndless = Boolean(pipeline[0].$changeStream);
      const documents = isEndless ? [] : pipeline.reduce(applyStage, [...stored(ns)]);
      // The tests make a change stream fail by converting each event's non-numeric `_id` to an integer.
      const convertsIds = pipeline.some(({ $addFields }) => $addFields?.number?.$toInt);
      const reply = open({ ns, documents, isEndless, convertsIds }, batchSize);
      return { ...reply, operationTime: new Timestamp({ t: 1, i: 1 }) };
    },
    getMore: ({ getMore, batchSize }) => batch('nextBatch', Number(getMore), batchSize),
    update({ updates }, ns) {
      const changed = updates.flatMap(({ q, u }) => found(ns, q).map((each) => Object.assign(each, u.$set)));
      return { n: changed.length, nModified: changed.length };
    },
    delete({ deletes }, ns) {
      const gone = deletes.flatMap(({ q }) => found(ns, q));
      collections.set(
        ns,
        stored(ns).filter((each) => !gone.includes(each)),
      );
      return { n: gone.length };
    },
  };

  return (command) => {
    const [[name, target]] = Object.entries(command);
    try {
      if (failPoint?.failCommands.includes(name) && failPoint.times-- > 0)
        throw serverError(failPoint.errorCode, undefined, "Failing command via 'failCommand' failpoint");
      if (!commands[name]) throw serverError(59, 'CommandNotFound', `no such command: '${name}'`);
      return { ...commands[name](command, `${command.$db}.${target}`), ok: 1 };
    } catch ({ code, codeName, message }) {
      return { ok: 0, code, codeName, errmsg: message };
    }
  };
}

/**
 * Parses the command document at `start`. In an OP_MSG, document sequences may follow it, each with a size, a
 * field name and documents. Each sequence is added to the command as an array under its field name.
 */
function parseCommand(message, start, BSON) {
  let offset = start;
  const nextDocument = () => {
    const from = offset;
    offset += message.readInt32LE(offset);
    return BSON.deserialize(message.subarray(from, offset));
  };
  const command = nextDocument();
  while (offset < message.length) {
    const end = offset + 1 + message.readInt32LE(offset + 1);
    const field = message.toString('utf8', offset + 5, message.indexOf(0, offset + 5));
    offset += field.length + 6;
    command[field] = [];
    while (offset < end) command[field].push(nextDocument());
  }
  return command;
}

/**
 * Executes the command in `message` and returns the bytes of the reply. The driver's first message on a
 * connection is a legacy OP_QUERY, and its later messages are OP_MSG.
 */
function replyTo(message, handleCommand, BSON) {
  const isLegacy = message.readInt32LE(12) === OP_QUERY;
  const start = isLegacy ? message.indexOf(0, 20) + 9 : 21;
  const body = BSON.serialize(handleCommand(parseCommand(message, start, BSON)));
  if (!isLegacy && message.readInt32LE(16) & MORE_TO_COME) return Buffer.alloc(0);
  const head = Buffer.alloc(isLegacy ? 36 : 21);
  head.writeInt32LE(head.length + body.length, 0);
  head.writeInt32LE(message.readInt32LE(4), 8);
  head.writeInt32LE(isLegacy ? OP_REPLY : OP_MSG, 12);
  if (isLegacy) head.writeInt32LE(1, 32);
  return Buffer.concat([head, body]);
}

export async function startFakeServer() {
  const { BSON } = createRequire(import.meta.url)(folderOf('mongodb'));
  const server = createServer({ noDelay: true }, (socket) => {
    let unread = Buffer.alloc(0);
    socket.on('error', () => {});
    socket.on('data', (bytes) => {
      unread = Buffer.concat([unread, bytes]);
      while (unread.length >= 4 && unread.length >= unread.readInt32LE(0)) {
        const length = unread.readInt32LE(0);
        socket.write(replyTo(unread.subarray(0, length), handleCommand, BSON));
        unread = unread.subarray(length);
      }
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = `127.0.0.1:${server.address().port}`;
  const handleCommand = createCommandHandler(address, BSON);
  return { url: `mongodb://${address}`, close: () => server.close() };
}
