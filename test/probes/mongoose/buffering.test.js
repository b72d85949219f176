import assert from 'node:assert/strict';
import { runsHere } from '../../support/libraries.js';
import { runAndCompare } from '../../support/run.js';
import { names, only } from '../../support/spans.js';
import { appOf, assertFailed, needsMongo, under } from '../mongodb/support.js';

async function connectLate({ mongoose, trace, inSpan, once, input }) {
  const step = (name, work) => inSpan(trace.getTracer('app'), name, work).catch((error) => error.message);
  const model = (name, bufferTimeoutMS) =>
    mongoose.model(
      name,
      new mongoose.Schema({ _id: String }, { autoCreate: false, autoIndex: false, bufferTimeoutMS }),
    );
  const Impatient = model('Impatient', 20);
  const Patient = model('Patient', 600_000);

  const timedOut = await Promise.all([
    step('find', () => Impatient.find()),
    step('create', () => Impatient.create({ _id: 'rejected' })),
  ]);

  const waiting = [];
  for (const name of ['first', 'second']) {
    const buffered = once(mongoose.connection, 'buffer');
    waiting.push(step(name, () => Patient.collection.insertOne({ _id: name })));
    await buffered;
  }
  const dbName = `${input.database}_${process.pid}`;
  await step('connect', () => mongoose.connect(input.url, { dbName }));
  await Promise.all(waiting);

  const written = [await Impatient.countDocuments(), await Patient.countDocuments()];
  await mongoose.connection.dropDatabase();
  await mongoose.disconnect();
  return { timedOut, written };
}

// One module format is enough: mongoose has a single build, and models.test.js loads it in both formats.
describe('mongoose, before it has a connection', () => {
  const server = needsMongo();
  before(function () {
    if (!runsHere('mongoose')) this.skip();
  });

  let result;
  before(async () => {
    result = await runAndCompare(connectLate, appOf('mongoose', server, { format: 'cjs' }));
  });

  it('rejects a call after bufferTimeoutMS', () => {
    for (const [at, step] of ['find', 'create'].entries()) {
      assert.match(result.value.timedOut[at], /buffering timed out after 20ms/);
      assertFailed(only(under(result, step)), 'MongooseError', /buffering timed out after 20ms$/);
    }
  });

  it('does not write a rejected document once the connection opens', () => {
    assert.deepEqual(result.value.written, [0, 2]);
  });

  it("runs each buffered call in its caller's trace", () => {
    assert.deepEqual(
      ['first', 'second', 'connect'].map((step) => names(under(result, step))),
      [['insert patients'], ['insert patients'], []],
    );
  });
});
