import assert from 'node:assert/strict';
import { assertNotExported, databaseSpans, textsUnder } from '../../support/database.js';
import { hasVersion, runsHere } from '../../support/libraries.js';
import { FORMATS, run, runAndCompare } from '../../support/run.js';
import { assertAttributes, names, only } from '../../support/spans.js';
import { appOf, assertFailed, needsMongo, under } from './support.js';

async function shop({ mongodb: { MongoClient }, trace, inSpan, closedPort, input }) {
  const seen = {};
  const step = async (name, work) => {
    seen[name] = await inSpan(trace.getTracer('app'), name, work).catch((error) => [error.name, error.code]);
  };
  const appName = `app${process.pid}`;
  const client = new MongoClient(input.url, { maxPoolSize: 1, appName });
  const db = client.db(`${input.database}_${process.pid}`);
  const users = db.collection('users');
  const ids = ['hush1', 'hush2', 'hush3', 'hush4', 'hush5'];

  await step('insert', () => users.insertMany(ids.map((_id) => ({ _id, role: 'hush' }))));
  await step('find', () => users.findOne(Object.freeze({ _id: { $in: ids }, role: 'hush' })));
  await step('update', () =>
    users.updateOne({ _id: 'hush1' }, { $set: { hushed: 'hush' } }).then((r) => r.matchedCount),
  );
  await step('aggregate', () => users.aggregate([{ $match: { _id: 'hush2' } }]).toArray());
  await step('delete', () => users.deleteOne({ _id: 'hush5' }));
  await step('bulk', () =>
    users.bulkWrite(['hush', 'hushed'].map((_id) => ({ deleteOne: { filter: { _id } } }))).then((r) => r.ok),
  );
  await step('command', () => db.command({ ping: 'hush' }).then(({ ok }) => ok));
  await step('getter', async () => {
    let reads = 0;
    await users.findOne(Object.defineProperty({}, 'role', { enumerable: true, get: () => ++reads }));
    return reads;
  });
  await step('cycle', () => {
    const filter = {};
    return users.findOne(Object.assign(filter, { a: filter, b: filter }));
  });

  await step('cursor', () => users.find({}, { batchSize: 3 }).toArray());
  const cursor = users.find({}, { batchSize: 1 });
  await step('opener', () => cursor.next());
  await step('reader', () => cursor.next().then(() => cursor.close()));
  await step('stream', () => users.find({}, { batchSize: 3 }).stream().toArray());

  const changes = users.watch([], { maxAwaitTimeMS: 20 });
  await step('watch', () => changes.tryNext());
  await step('change', () => users.insertOne({ _id: 'hush6' }));
  await step('watching', async () => (await changes.next()).fullDocument);
  await step('unwatch', () => changes.close());

  await Promise.all([0, 1, 2].map((n) => step(`caller ${n}`, () => db.collection(`c${n}`).findOne())));

  const session = client.startSession();
  const insert = (_id) => users.insertOne({ _id }, { session });
  await step('commit', () => session.withTransaction(() => insert('hush7')).then(() => true));
  await step('abort', () =>
    session.withTransaction(() => insert('hush8').then(() => Promise.reject(new RangeError()))),
  );
  await session.endSession();

  await step('duplicate', () => users.insertOne({ _id: 'hush1' }));
  await step('duplicates', () => users.insertMany([{ _id: 'hush9' }, { _id: 'hush1' }]));
  await step('refused', () => users.findOne({ role: { $nonsense: 'hush' } }));

  // SocketException is retried. A real server obeys only with enableTestCommands.
  const data = { failCommands: ['find'], errorCode: 9001, appName };
  const failPoint = { configureFailPoint: 'failCommand', mode: { times: 1 }, data };
  await step('fail once', () =>
    client
      .db('admin')
      .command(failPoint)
      .then(() => true),
  );
  await step('retry', () => users.findOne({ _id: 'hush2' }));
  await step('drop', () => db.dropDatabase());
  await client.close();

  const lost = new MongoClient(`mongodb://ada:hush@127.0.0.1:${await closedPort()}`, {
    serverSelectionTimeoutMS: 50,
  });
  await step('unreachable', () => lost.db('shop').collection('users').insertOne({}));
  await lost.close();
  // Some versions of the driver leave a timer behind here, with or without the agent.
  setTimeout(() => process.exit(), 100).unref();
  return Object.fromEntries(Object.entries(seen).sort());
}

describe('mongodb', () => {
  const server = needsMongo();

  for (const format of FORMATS) {
    describe(`in ${format}`, () => {
      let result;
      const namesUnder = (step) => names(under(result, step));
      const callIn = (step) => only(under(result, step));
      before(async function () {
        if (!runsHere('mongodb')) this.skip();
        result = await (format === 'esm' ? runAndCompare : run)(shop, appOf('mongodb', server, { format }));
      });

      it('gives a command a client span', () => {
        const span = callIn('find');
        assert.deepEqual([span.name, span.kind, span.scope], ['find users', 'client', 'probewright/mongodb']);
        assertAttributes(span, {
          'db.system.name': 'mongodb',
          'db.operation.name': 'find',
          'db.collection.name': 'users',
          'error.type': undefined,
        });
        assert.match(span.attributes['db.namespace'], /^probewright_/);
        assert.ok(server.url.includes(span.attributes['server.address']));
        assert.ok(span.attributes['server.port'] > 0);
        assert.match(callIn('command').name, /^ping probewright_/);
      });

      it('measures each, without its text', () => {
        const { points } = only(result.metrics, 'db.client.operation.duration');
        const total = points.reduce((sum, { count }) => sum + count, 0);
        assert.equal(total, databaseSpans(result).length);
        assert.ok(points.every(({ attributes }) => !('db.query.text' in attributes)));
      });

      it('shows filters and pipelines without their values, and nothing that is written', () => {
        assert.deepEqual(
          ['insert', 'find', 'update', 'aggregate', 'delete'].flatMap((step) => textsUnder(result, step)),
          [
            undefined,
            '{"filter":{"_id":{"$in":["?"]},"role":"?"}}',
            '{"updates":[{"q":{"_id":"?"}}]}',
            '{"pipeline":[{"$match":{"_id":"?"}}]}',
            '{"deletes":[{"q":{"_id":"?"}}]}',
          ],
        );
        assertAttributes(callIn('insert'), { 'db.operation.batch.size': 5 });
        assertAttributes(callIn('bulk'), {
          'db.operation.batch.size': 2,
          'db.query.text': '{"deletes":[{"q":{"_id":"?"}}]}',
        });
        assertNotExported(result, /hush/);
      });

      it("runs none of a filter's getters, and survives one that contains itself", () => {
        assert.equal(result.value.getter, 1);
        assert.equal(callIn('cycle').status.code, 'error');
        assert.ok(callIn('cycle').attributes['db.query.text'].length <= 4096);
      });

      it('gives each batch of a cursor a span under whoever asked for it', () => {
        for (const step of ['cursor', 'stream'])
          assert.deepEqual(namesUnder(step), ['find users', 'getMore users']);
        assert.deepEqual(namesUnder('opener'), ['find users']);
        assert.deepEqual(namesUnder('reader'), ['getMore users', 'killCursors users']);
      });

      it('traces the opening of a change stream, but not its polling', () => {
        assert.deepEqual(result.value.watching, { _id: 'hush6' });
        assert.deepEqual([namesUnder('watch'), namesUnder('watching')], [['aggregate users'], []]);
      });

      it('keeps the parent of callers that queue on a pool of one', () => {
        for (const n of [0, 1, 2]) assert.deepEqual(namesUnder(`caller ${n}`), [`find c${n}`]);
      });

      it('shows how a transaction ends', () => {
        assert.deepEqual(namesUnder('commit'), ['insert users', 'commitTransaction admin']);
        assert.deepEqual(namesUnder('abort'), ['insert users', 'abortTransaction admin']);
      });

      it("fails a span with the server's code, also for a write within a batch", () => {
        for (const step of ['duplicate', 'duplicates']) {
          assertFailed(
            callIn(step),
            '11000',
            /^E11000 duplicate key error collection: \S+ index: _id_ dup key: \?$/,
          );
          assertAttributes(callIn(step), { 'db.response.status_code': '11000' });
        }
        assertFailed(callIn('refused'), '2', /^unknown operator: \?$/);
      });

      it('covers a retry with the one span', function () {
        if (result.value['fail once'] !== true) this.skip();
        assert.equal(result.value.retry._id, 'hush2');
        assertAttributes(callIn('retry'), { 'error.type': undefined });
      });

      it('has a failed span when no server can be reached', () => {
        const span = callIn('unreachable');
        assertFailed(span, 'MongoServerSelectionError', /^(connect ECONNREFUSED [\d.:]+|.* after 50 ms)$/);
        assertAttributes(span, { 'server.address': '127.0.0.1', 'db.response.status_code': undefined });
        if (hasVersion('mongodb', '>=6.10')) assert.match(span.name, /^insert/);
      });

      it('makes no span for handshakes, heartbeats and closing', () => {
        assert.deepEqual(names(databaseSpans(result).filter((span) => !span.parentSpanId)), []);
        assert.doesNotMatch(names(result.spans).join(), /hello|ismaster|endSessions/i);
      });
    });
  }

  it('exports values and whole messages with capture-literals, up to max-query-length', async function () {
    if (!runsHere('mongodb')) this.skip();
    const config = { mongodb: { 'capture-literals': true, 'max-query-length': 50 } };
    const result = await run(shop, appOf('mongodb', server, { config }));
    assert.deepEqual(textsUnder(result, 'delete'), ['{"deletes":[{"q":{"_id":"hush5"}}]}']);
    assert.deepEqual(textsUnder(result, 'find'), ['{"filter":{"_id":{"$in":["hush1","hush2","hush3",…']);
    assertFailed(only(under(result, 'duplicate')), '11000', /hush1/);
  });
});
