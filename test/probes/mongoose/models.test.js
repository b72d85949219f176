import assert from 'node:assert/strict';
import { assertNotExported } from '../../support/database.js';
import { runsHere } from '../../support/libraries.js';
import { FORMATS, run, runAndCompare } from '../../support/run.js';
import { assertAttributes, names, only } from '../../support/spans.js';
import { appOf, assertFailed, needsMongo, under } from '../mongodb/support.js';
import { withoutWaits } from '../pools/support.js';

async function shop({ mongoose, trace, inSpan, sleep, input }) {
  const seen = {};
  const step = async (name, work) => {
    seen[name] = await inSpan(trace.getTracer('app'), name, work).catch((error) => error.name);
  };
  const model = (name, fields, setUp) => {
    const schema = new mongoose.Schema({ _id: String, ...fields }, { autoCreate: false, autoIndex: false });
    setUp?.(schema);
    return mongoose.model(name, schema);
  };
  const Team = model('Team');
  const User = model(
    'User',
    { age: Number, role: { type: String, enum: ['admin'] }, team: { type: String, ref: 'Team' } },
    (schema) =>
      schema.pre('save', async function () {
        if (this.age === 0) throw new RangeError('too young');
      }),
  );

  const early = [
    step('early query', () => Team.findOne({ _id: 'none' })),
    step('early save', () => Team.create({ _id: 'hush' })),
  ];
  await sleep(10);
  const options = { dbName: `${input.database}_${process.pid}`, maxPoolSize: 1 };
  await step('connect', () => mongoose.connect(input.url, options).then(() => true));
  await Promise.all(early);

  await step('save', () => new User({ _id: 'hush1', team: 'hush' }).save());
  await step('insertMany', () => User.insertMany([{ _id: 'hush2' }, { _id: 'hush3' }]));
  await step('bulkWrite', () =>
    User.bulkWrite([{ deleteOne: { filter: { _id: 'hush3' } } }]).then((r) => r.deletedCount),
  );
  await step('update', () => User.updateOne({ _id: 'hush2' }, { age: 3 }).then((r) => r.matchedCount));
  await step('aggregate', () => User.aggregate([{ $match: { _id: 'hush2' } }]));
  await step('populate', () => User.findById('hush1').populate('team'));
  await step('alias', () => User.prototype.$save === User.prototype.save);
  await step('lazy', () => User.find() instanceof mongoose.Query);
  await step('cursor', () =>
    User.find()
      .cursor({ batchSize: 1 })
      .eachAsync(() => {}),
  );
  await step('transaction', () =>
    mongoose.connection
      .transaction((session) => new Team({ _id: 'hush2' }).save({ session }))
      .then(() => true),
  );

  await step('invalid', () => User.create({ _id: 'hush4', role: 'hush' }));
  await step('cast', () => User.find({ age: 'hush' }));
  await step('duplicate', () => User.insertMany([{ _id: 'hush1' }]));
  await step('hook', () => User.create({ _id: 'hush5', age: 0 }));
  const passedOn = (name, work) => {
    const hook = () => work().catch((error) => Promise.reject(new Error(error.message)));
    return step(name, () => model(name, {}, (schema) => schema.pre('save', hook)).create({ _id: 'a' }));
  };
  await passedOn('validate', () => new User({ _id: 'a', role: 'hush alone' }).validate());
  await passedOn('cursorCast', () => User.find({ age: 'hush in a cursor' }).cursor().next());

  await mongoose.connection.dropDatabase();
  await mongoose.disconnect();
  return Object.fromEntries(Object.entries(seen).sort());
}

describe('mongoose', () => {
  const server = needsMongo();
  before(function () {
    if (!runsHere('mongoose')) this.skip();
  });

  for (const format of FORMATS) {
    describe(`in ${format}`, () => {
      let result;
      const treeOf = (parent) =>
        under(result, parent)
          .map((span) => (under(result, span).length > 0 ? `${span.name} (${treeOf(span)})` : span.name))
          .join(', ');
      const operationIn = (step) => only(under(result, step));
      before(async () => {
        const runShop = format === 'esm' ? runAndCompare : run;
        result = withoutWaits(await runShop(shop, appOf('mongoose', server, { format })));
      });

      it("puts each operation above the driver's commands", () => {
        assert.deepEqual(['save', 'insertMany', 'bulkWrite', 'update', 'aggregate', 'populate'].map(treeOf), [
          'User.save (insert users)',
          'User.insertMany (insert users)',
          'User.bulkWrite (delete users)',
          'User.updateOne (update users)',
          'User.aggregate (aggregate users)',
          'User.findOne (find users, Team.find (find teams))',
        ]);
      });

      it('does not count an operation as a second call to the database', () => {
        const span = operationIn('update');
        assert.deepEqual([span.kind, span.scope], ['internal', 'probewright/mongoose']);
        assertAttributes(span, {
          'mongoose.model.name': 'User',
          'db.operation.name': 'updateOne',
          'db.collection.name': 'users',
          'db.system.name': undefined,
        });
      });

      it('keeps the parent of what waits for the connection', () => {
        assert.deepEqual(['early query', 'early save', 'connect'].map(treeOf), [
          'Team.findOne (find teams)',
          'Team.save (insert teams)',
          '',
        ]);
      });

      it('does not run a query that nobody awaits', () => {
        assert.deepEqual([result.value.lazy, treeOf('lazy')], [true, '']);
      });

      it('keeps $save the same function as save', () => assert.equal(result.value.alias, true));

      it('leaves cursors and the end of a transaction to the driver', () => {
        assert.match(treeOf('cursor'), /^find users(, getMore users)+$/);
        assert.equal(treeOf('transaction'), 'Team.save (insert teams), commitTransaction admin');
      });

      it("redacts the data in errors, and leaves the app's own as they are", () => {
        assertFailed(operationIn('invalid'), 'ValidationError', /^User validation failed \?$/);
        assertFailed(operationIn('cast'), 'CastError', /^Cast to Number failed for value \?$/);
        assertFailed(operationIn('duplicate'), 'MongoBulkWriteError', /^E11000 .* dup key: \?$/);
        assertFailed(operationIn('hook'), 'RangeError', /^too young$/);
        assertNotExported(result, /hush/);
      });

      it('redacts the data in the errors of calls that have no span', () => {
        assertFailed(operationIn('validate'), 'Error', /^User validation failed \?$/);
        assertFailed(operationIn('cursorCast'), 'Error', /^Cast to Number failed for value \?$/);
      });
    });
  }

  it("redacts the server's messages without the driver's probe too", async () => {
    const result = await run(shop, appOf('mongoose', server, { config: { mongodb: { enabled: false } } }));
    assert.ok(!names(result.spans).includes('insert users'));
    assertFailed(only(under(result, 'duplicate')), 'MongoBulkWriteError', /dup key: \?$/);
    assertNotExported(result, /hush/);
  });

  it('exports whole messages with capture-literals', async () => {
    const result = await run(
      shop,
      appOf('mongoose', server, { config: { mongoose: { 'capture-literals': true } } }),
    );
    assertFailed(only(under(result, 'cast')), 'CastError', /"hush"/);
  });
});
