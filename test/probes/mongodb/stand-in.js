// A server that speaks as much of MongoDB's wire protocol as these tests need, as the primary of a replica set
// of one. It keeps documents in memory, matches only by equality and `$in`, and isolates nothing.
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { folderOf } from '../../support/libraries.js';

const [OP_REPLY, OP_QUERY, OP_MSG] = [1, 2004, 2013];
const MORE_TO_COME = 2;

const refusal = (code, codeName, errmsg) => Object.assign(new Error(errmsg), { code, codeName });

function matches(document, filter = {}) {
  return Object.entries(filter).every(([key, wanted]) =>
    (wanted?.$in ?? [wanted]).some((each) => String(each) === String(document[key])),
  );
}

function checkOperators(filter = {}) {
  const operators = Object.values(filter).flatMap((each) => Object.keys(Object(each)));
  const unknown = operators.find((key) => key.startsWith('$') && key !== '$in');
  if (unknown) throw refusal(2, 'BadValue', `unknown operator: ${unknown}`);
}

function commandsOf(address, { Long, Timestamp }) {
  const collections = new Map();
  const cursors = new Map();
  let failPoint;
  const stored = (ns) => collections.get(ns) ?? collections.set(ns, []).get(ns);
  const found = (ns, filter) => stored(ns).filter((each) => matches(each, filter));

  function batch(name, id, size = 101) {
    const { ns, documents, isEndless } = cursors.get(id);
    const next = documents.splice(0, size);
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
    setName: 'stand-in',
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
    aggregate({ pipeline: [{ $match, $changeStream }] }, ns) {
      const cursor = {
        ns,
        documents: $changeStream ? [] : found(ns, $match),
        isEndless: Boolean($changeStream),
      };
      return { ...open(cursor), operationTime: new Timestamp({ t: 1, i: 1 }) };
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
        throw refusal(failPoint.errorCode, undefined, "Failing command via 'failCommand' failpoint");
      if (!commands[name]) throw refusal(59, 'CommandNotFound', `no such command: '${name}'`);
      return { ...commands[name](command, `${command.$db}.${target}`), ok: 1 };
    } catch ({ code, codeName, message }) {
      return { ok: 0, code, codeName, errmsg: message };
    }
  };
}

/** After the command there may be sequences, each a size, the name of a field, and that field's documents. */
function commandIn(message, start, BSON) {
  let at = start;
  const nextDocument = () => {
    const from = at;
    at += message.readInt32LE(at);
    return BSON.deserialize(message.subarray(from, at));
  };
  const command = nextDocument();
  while (at < message.length) {
    const end = at + 1 + message.readInt32LE(at + 1);
    const field = message.toString('utf8', at + 5, message.indexOf(0, at + 5));
    at += field.length + 6;
    command[field] = [];
    while (at < end) command[field].push(nextDocument());
  }
  return command;
}

/** The driver's first message is an OP_QUERY, and the others are OP_MSG. */
function replyTo(message, answer, BSON) {
  const isLegacy = message.readInt32LE(12) === OP_QUERY;
  const start = isLegacy ? message.indexOf(0, 20) + 9 : 21;
  const body = BSON.serialize(answer(commandIn(message, start, BSON)));
  if (!isLegacy && message.readInt32LE(16) & MORE_TO_COME) return Buffer.alloc(0);
  const head = Buffer.alloc(isLegacy ? 36 : 21);
  head.writeInt32LE(head.length + body.length, 0);
  head.writeInt32LE(message.readInt32LE(4), 8);
  head.writeInt32LE(isLegacy ? OP_REPLY : OP_MSG, 12);
  if (isLegacy) head.writeInt32LE(1, 32);
  return Buffer.concat([head, body]);
}

export async function startStandIn() {
  const { BSON } = createRequire(import.meta.url)(folderOf('mongodb'));
  const server = createServer({ noDelay: true }, (socket) => {
    let unread = Buffer.alloc(0);
    socket.on('error', () => {});
    socket.on('data', (bytes) => {
      unread = Buffer.concat([unread, bytes]);
      while (unread.length >= 4 && unread.length >= unread.readInt32LE(0)) {
        const length = unread.readInt32LE(0);
        socket.write(replyTo(unread.subarray(0, length), answer, BSON));
        unread = unread.subarray(length);
      }
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = `127.0.0.1:${server.address().port}`;
  const answer = commandsOf(address, BSON);
  return { url: `mongodb://${address}`, close: () => server.close() };
}
