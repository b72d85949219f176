import assert from 'node:assert/strict';
import { greeter } from '../../../support/greeter.js';
import { hasVersion } from '../../../support/libraries.js';
import { withLibraries } from '../../../support/project.js';
import { run } from '../../../support/run.js';

const files = {
  ...withLibraries('winston', 'pino', 'bunyan'),
  ...greeter({ source: 'exports.fail = (text) => new Error(text);' }),
  '.otel.yml': `use: [./probe.mjs]
probes:
  pino: { send-records: true }
  winston: { send-records: true }
  bunyan: { send-records: true }
  console: { enabled: true }`,
  'probe.mjs': `import { defineProbe, messageForms } from 'probewright/probe';
    const forms = messageForms('nobody is called');
    export default defineProbe({
      id: 'greeter',
      targets: [{ package: 'greeter' }],
      errors: { fields: [['guest', 'door']], safeMessage: (error) => forms(error.message) },
    });`,
};
const imports = { winston: 'winston', pino: 'pino', bunyan: 'bunyan', library: 'greeter' };

/** Logs one line for each case, and returns the names of the cases in that order. */
function logErrors({ winston, pino, bunyan, library }) {
  const { format } = winston;
  const Transport = Object.getPrototypeOf(winston.transports.Console);
  const stream = { write() {} };
  const w = (...formats) =>
    winston.createLogger({
      format: format.combine(...formats),
      transports: [new Transport({ log: (_, done) => done() })],
    });
  const p = (options = {}) => pino(options, stream);
  const b = (serializers) => bunyan.createLogger({ name: 'shop', stream, serializers });
  const replacing = (replace) =>
    format.json({ replacer: (key, value) => (key === 'error' ? replace(value) : value) });
  const textsOf = ({ name, message, stack }) => ({ name, message, stack });

  const cases = {
    'winston field': (error) => w(format.json()).error('x', { error }),
    'winston other field': (reason) => w(format.json()).error('x', { id: 1, reason }),
    'winston field without JSON': (error) => w(format.simple()).error('x', { error }),
    'winston serialized field': (error) => w(replacing(textsOf)).error('x', { error }),
    'winston argument': (error) => w(format.json()).error('x', error),
    'winston format.errors': (error) => w(format.errors({ stack: true }), format.json()).error(error),
    'pino err': (err) => p().error({ err }, 'x'),
    'pino argument': (error) => p().error(error),
    'pino field': (error) => p({ redact: ['card'] }).error({ error }, 'x'),
    'pino serialized field': (error) =>
      p({ serializers: { error: pino.stdSerializers.err } }).error({ error }, 'x'),
    'bunyan argument': (error) => b().error(error, 'x'),
    'bunyan err': (err) => b(bunyan.stdSerializers).error({ err }, 'x'),
    'bunyan field': (error) => b().error({ error }, 'x'),
    'console argument': (error) => console.info('x', error),
    'console field': (error) => console.info('x', { error }),
    'texts: bunyan own serializer': (err) => b({ err: textsOf }).error({ err }, 'x'),
    'texts: winston stack': ({ stack }) => w(format.json()).error('x', { stack }),
    'hidden: winston removed': (error) =>
      w(format(({ error, ...info }) => info)(), format.json()).error('x', { error }),
    'hidden: winston masked': (error) =>
      w(format((info) => ({ ...info, error: '***' }))(), format.json()).error('x', { error }),
    'hidden: winston replacer removed': (error) => w(replacing(() => undefined)).error('x', { error }),
    'hidden: winston replacer masked': (error) => w(replacing(() => '***')).error('x', { error }),
    'hidden: winston replacer reshaped': (error) =>
      w(replacing(({ name }) => ({ name }))).error('x', { error }),
    'hidden: winston toJSON': (error) =>
      w(format.json()).error('x', { error: Object.defineProperty(error, 'toJSON', { value: () => ({}) }) }),
    'hidden: pino path': (error) => p({ redact: ['error.message'] }).error({ error }, 'x'),
    'hidden: pino wildcard': (error) => p({ redact: ['*.message'] }).error({ error }, 'x'),
    'hidden: pino serializer': (error) => p({ serializers: { error: () => ({}) } }).error({ error }, 'x'),
    'hidden: bunyan serializer': (error) => b({ error: () => ({}) }).error({ error }, 'x'),
    'nested: winston': (error) => w(format.simple()).error('x', { job: { error } }),
  };
  let count = 0;
  // Each message is new, so that no case passes by quoting an earlier one.
  const text = () => `nobody is called hunter2-${count++}!`;
  const makers = {
    app: () => new RangeError(text()),
    library: () => library.fail(text()),
    shaped: () => Object.assign(new Error(text()), { guest: 1, door: 2 }),
  };
  const logged = [];
  for (const [origin, make] of Object.entries(makers)) {
    for (const [name, log] of Object.entries(cases)) {
      // Only the error object has the fields by which the probe knows it.
      if (origin === 'shaped' && name.startsWith('texts:')) continue;
      log(make());
      logged.push({ origin, name });
    }
  }
  return logged;
}

describe('a logged error', () => {
  const records = {};
  before(async () => {
    for (const mode of ['safe', 'full', 'none']) {
      const { value, logs } = await run(logErrors, {
        files,
        imports,
        env: { PROBEWRIGHT_ERRORS_MESSAGES: mode },
      });
      // The last record is the line with the returned value.
      assert.equal(logs.length, value.length + 1);
      records[mode] = value.map((each) => {
        // Records keep their order only within one scope.
        const scope = `probewright/${/winston|pino|bunyan|console/.exec(each.name)}`;
        const [{ attributes, body }] = logs.splice(
          logs.findIndex((record) => record.scope === scope),
          1,
        );
        const [type, message, stack] = ['type', 'message', 'stacktrace'].map(
          (key) => attributes[`exception.${key}`],
        );
        return { ...each, label: `${each.origin}, ${each.name}`, attributes, body, type, message, stack };
      });
    }
  });
  // pino 6 writes such an error's stack as an ordinary field.
  const isOrdinaryField = (name) => name === 'pino argument' && hasVersion('pino', '6');
  const shown = (mode) =>
    records[mode].filter(({ name }) => !/^(hidden|nested):/.test(name) && !isOrdinaryField(name));
  // For these, winston writes only a stack.
  const hasMessage = ({ name }) => !/winston (argument|format\.errors|stack)/.test(name);

  it("gives its type, message and stack, if it is the app's or messages are exported in full", () => {
    for (const record of [...shown('full'), ...shown('safe').filter(({ origin }) => origin === 'app')]) {
      assert.equal(record.type, record.origin === 'app' ? 'RangeError' : 'Error', record.label);
      assert.match(record.stack, /Error: nobody is called hunter2-\d+!\n {4}at /, record.label);
      if (hasMessage(record)) assert.match(record.message, /^nobody is called hunter2-\d+!$/, record.label);
    }
  });

  it("is redacted if it is a library's", () => {
    for (const record of shown('safe').filter(({ origin }) => origin !== 'app')) {
      assert.match(record.stack, /^Error: nobody is called \?\n {4}at /, record.label);
      assert.doesNotMatch(record.stack, /hunter2/, record.label);
      assert.equal(record.message, hasMessage(record) ? 'nobody is called ?' : undefined, record.label);
    }
  });

  it('has only its type and frames with errors.messages: none', () => {
    for (const { type, message, stack, label } of shown('none')) {
      assert.deepEqual([typeof type, message], ['string', undefined], label);
      assert.match(stack, /^ {4}at /m, label);
      assert.doesNotMatch(stack, /nobody/, label);
    }
  });

  it('stays hidden where the logger has removed or masked it', () => {
    for (const { attributes, label } of records.full.filter(({ name }) => name.startsWith('hidden:')))
      assert.doesNotMatch(JSON.stringify(attributes), /exception|hunter2/, label);
  });

  it('is redacted deeper in a field too, where no logger has written it', () => {
    const nested = (mode) =>
      records[mode].find(({ label }) => label === 'library, nested: winston').attributes.job.error;
    assert.equal(nested('safe').message, 'nobody is called ?');
    assert.doesNotMatch(JSON.stringify([nested('safe'), nested('none')]), /hunter2/);
  });

  it("leaves the body and the error's own fields as the logger wrote them", () => {
    const find = (label) => records.safe.find((record) => record.label === label);
    assert.match(find('library, pino argument').body, /hunter2/);
    assert.deepEqual(find('shaped, winston field').attributes.error, { guest: 1, door: 2 });
    assert.equal(find('app, winston field').attributes.error, undefined);
  });
});
