import assert from 'node:assert/strict';
import { join } from 'node:path';
import { defineProbe } from 'probewright/probe';
import { runApp } from 'probewright/testing';
import { greeter } from '../support/greeter.js';
import { project } from '../support/project.js';
import { attempt, FORMATS, run, warnings } from '../support/run.js';
import { only } from '../support/spans.js';

// The probe wraps nothing, so no traced call ever sees these errors.
const files = {
  ...greeter({
    at: 'node_modules/aliased-greeter',
    source: `class GreetingError extends Error {}
      exports.GreetingError = GreetingError;
      exports.plain = (text) => new Error(text);
      exports.wrapping = (text, cause) => new Error(text, { cause });
      exports.encode = (value) => Buffer.from(value);
      exports.call = (work) => work();`,
  }),
  'node_modules/orm/package.json': { name: 'orm', version: '1.0.0' },
  'node_modules/orm/index.js': 'exports.error = (text, fields) => Object.assign(new Error(text), fields);',
  '.otel.yml': 'use: [./probe.mjs]',
  'probe.mjs': `import { defineProbe, messageForms } from 'probewright/probe';
    const forms = messageForms('nobody is called');
    export default defineProbe({
      id: 'greeter',
      targets: [{ package: 'greeter' }],
      options: { verbatim: { type: 'boolean', default: false, description: 'Keeps messages.' } },
      errors: {
        classes: ['Greeting*'],
        fields: [['guest', 'door'], { name: 'ApiError', message: 'nobody is *' }],
        safeMessage: (error) => (error.door === 'broken' ? error.no.such : forms(error.message)),
        keepsMessage: (error, options) => options.verbatim || error.isFromApp,
      },
    });`,
};
const imports = {
  library: 'aliased-greeter',
  orm: 'orm',
  '{ recordError }': 'probewright/probe',
  '{ logs, trace }': '@opentelemetry/api',
};

function recordErrors({ library, orm, recordError, logs, trace }) {
  let count = 0;
  // Each message is new, so that no case passes by quoting an earlier one.
  const text = () => `nobody is called hunter2-${count++}`;
  const caught = (work) => {
    try {
      work();
    } catch (error) {
      return error;
    }
  };
  const withInner = (make) => make(library.plain(text()));
  const earlier = library.plain(text());
  const long = library.plain(`${text()} ${'x'.repeat(500)} hunter2`);
  const cycle = new Error('in a circle');
  cycle.cause = new Error('and back', { cause: cycle });
  const errors = {
    'top frame': earlier,
    long,
    'unknown form': library.plain('hunter2 is unwelcome'),
    class: new library.GreetingError(text()),
    fields: Object.assign(new Error(text()), { guest: 1, door: 2 }),
    'field patterns': Object.assign(new Error(text()), { name: 'ApiError' }),
    'one of two patterns': Object.assign(new Error('no such order'), { name: 'ApiError' }),
    'faulty rules': Object.assign(new Error(text()), { guest: 1, door: 'broken' }),
    'made by Node': caught(() => library.encode(424242)),
    'thrown by the app within': caught(() =>
      library.call(() => {
        throw new Error('out of stock');
      }),
    ),
    'passed on': library.wrapping('sold out', new Error('sold out')),
    'quoted with a cause': withInner(
      (cause) => new Error(`order 7 failed: ${cause.message}; retry`, { cause }),
    ),
    'quoted without one': new Error(`mail for order 7 failed: ${earlier.message}, twice: ${earlier.message}`),
    'quoted at length': new Error(`first ${long.message} then`),
    'quoted in part': new Error(`first ${long.message.slice(0, 300)} hunter2`),
    'quoted in a string': `gave up: ${earlier.message}`,
    'wrapped by an ORM': withInner((driverError) => orm.error('values (hunter2)', { driverError })),
    'copied by an ORM': orm.error(`values (hunter2): ${earlier.message}`),
    'made by a framework': orm.error(`no mail: ${earlier.message}`, { statusCode: 500 }),
    'statement and socket': orm.error('Failed query: insert $1 params: hunter2', {
      query: 'insert $1',
      cause: Object.assign(new Error('read ECONNRESET'), { syscall: 'read', code: 'ECONNRESET' }),
    }),
    'statement before socket': orm.error("insert 'hunter2' - read EPIPE", { syscall: 'read', code: 'EPIPE' }),
    'copied from knex': new Error(`no update: insert into users values ('hunter2') - ${earlier.message}!`),
    'quoted after a dash': new Error(`could not update order 7 - ${earlier.message}`),
    'copied from Drizzle': new Error('not saved: Failed query: insert $1\nparams: a\nhunter2'),
    'stack copied from Drizzle': Object.assign(new Error('not saved'), {
      stack: `Error: not saved\nCaused by: ${orm.error('Failed query: select $1\nparams: hunter2').stack}`,
    }),
    'quoted far into a text': new Error(`${long.message} `.repeat(2000)),
    'wrapped by Drizzle': withInner((cause) =>
      orm.error('Failed query: update $1\nparams: hunter2', { query: 'update $1', cause }),
    ),
    'one message within another': new AggregateError(
      [library.plain('not welcome: '), library.plain('not welcome: hunter2')],
      'refused, as not welcome: hunter2',
    ),
    'throwing getter': Object.defineProperty(library.plain(text()), 'errors', {
      get: () => library.no.such,
    }),
    'frame with a remote file': Object.assign(new Error('far away'), {
      stack: 'Error: far away\n    at file://host/app.js:1:1',
    }),
    'app in a folder with parentheses': Object.assign(new Error('not paid'), {
      stack: earlier.stack.replace(/.*/, 'Error: not paid\n    at /srv/shop (old)/app.js:1:1'),
    }),
    'cause of a library': library.wrapping(text(), orm.error('hunter2 is no number')),
    'kept cause of a library': library.wrapping(
      text(),
      Object.assign(new library.GreetingError('hunter2 is no guest'), { isFromApp: true }),
    ),
    'hidden cause': withInner((cause) => new TypeError('checkout failed', { cause })),
    'other causes': new Error('outer', { cause: new Error('middle', { cause: 'a reason' }) }),
    'data as cause': new Error('refused', { cause: { password: 'hunter2' } }),
    aggregate: new AggregateError([library.plain(text()), new RangeError('too late')], 'all failed'),
    many: new AggregateError(
      Array.from({ length: 5000 }, () => new Error('y'.repeat(9000))),
      'many failed',
    ),
    cycle,
    'an object': { name: 'Ada' },
  };
  const tracer = trace.getTracer('app');
  for (const [name, error] of Object.entries(errors)) {
    const span = tracer.startSpan(name);
    recordError(span, error);
    span.end();
  }

  const own = library.plain(text());
  const span = tracer.startSpan('own span');
  span.setStatus({ code: 2, message: `failed: ${own.message}` });
  span.recordException(own);
  span.addEvent('exception', { 'exception.message': own.message, 'exception.stacktrace': own.stack });
  span.end();
  const other = tracer.startSpan('own span with an object');
  other.recordException({ name: 'Ada', message: 'a customer' });
  other.setStatus({ code: 2 }).end();
  logs.getLogger('app').emit({ body: 'failed', exception: library.plain(text()) });
}

const SAFE = 'nobody is called ?';
const MESSAGES = {
  'top frame': SAFE,
  'unknown form': '?',
  class: SAFE,
  fields: SAFE,
  'field patterns': SAFE,
  'one of two patterns': 'no such order',
  'faulty rules': '?',
  'made by Node': '?',
  'thrown by the app within': 'out of stock',
  'passed on': 'sold out',
  'quoted with a cause': `order 7 failed: ${SAFE}; retry`,
  'quoted without one': `mail for order 7 failed: ${SAFE}, twice: ${SAFE}`,
  'quoted at length': `first ${SAFE} then`,
  'quoted in part': `first ${SAFE}`,
  'quoted in a string': `gave up: ${SAFE}`,
  'wrapped by an ORM': SAFE,
  'copied by an ORM': SAFE,
  'made by a framework': `no mail: ${SAFE}`,
  'statement and socket': 'read ECONNRESET',
  'statement before socket': 'read EPIPE',
  'copied from knex': `no update: ${SAFE}!`,
  'quoted after a dash': `could not update order 7 - ${SAFE}`,
  'copied from Drizzle': 'not saved: Failed query: ?',
  'wrapped by Drizzle': SAFE,
  'one message within another': 'refused, as ?',
  'throwing getter': '?',
  'frame with a remote file': 'far away',
  'app in a folder with parentheses': 'not paid',
  'hidden cause': 'checkout failed',
  'own span': `failed: ${SAFE}`,
};

const exported = ({ spans, logs }) => JSON.stringify([spans, logs]);
const stackOf = (spans, name) => only(spans, name).events[0].attributes['exception.stacktrace'];
const headings = (spans, name) =>
  stackOf(spans, name)
    .split('\n')
    .filter((line) => !line.startsWith('    at '));

for (const format of FORMATS) {
  describe(`the redaction of error messages (${format})`, () => {
    let result;
    before(async () => {
      result = await run(recordErrors, { format, files, imports });
    });

    for (const [name, message] of Object.entries(MESSAGES)) {
      it(`exports "${message}" for: ${name}`, () =>
        assert.equal(only(result.spans, name).status.message, message));
    }

    it('lets no data out, in a message, a stack trace or a log record', () => {
      assert.doesNotMatch(exported(result), /hunter2|\(424242/);
      assert.equal(only(result.logs).attributes['exception.message'], SAFE);
      assert.deepEqual(
        only(result.spans, 'own span').events.map(({ attributes }) => attributes['exception.message']),
        [SAFE, SAFE],
      );
    });

    it('adds causes and aggregated errors to the stack trace, under the same rules', () => {
      const { spans } = result;
      assert.deepEqual(headings(spans, 'hidden cause'), [
        'TypeError: checkout failed',
        `Caused by: Error: ${SAFE}`,
      ]);
      assert.match(stackOf(spans, 'hidden cause'), /Caused by: .*\n {4}at .*aliased-greeter/);
      assert.deepEqual(headings(spans, 'cause of a library'), [`Error: ${SAFE}`, 'Caused by: Error: ?']);
      assert.deepEqual(headings(spans, 'other causes'), [
        'Error: outer',
        'Caused by: Error: middle',
        'Caused by: a reason',
      ]);
      assert.deepEqual(headings(spans, 'aggregate'), [
        'AggregateError: all failed',
        `Error 1 of 2: Error: ${SAFE}`,
        'Error 2 of 2: RangeError: too late',
      ]);
    });

    it('bounds the inner errors', () => {
      const { spans } = result;
      assert.deepEqual(headings(spans, 'cycle'), ['Error: in a circle', 'Caused by: Error: and back']);
      assert.equal(headings(spans, 'many').length, 10);
      assert.equal(headings(spans, 'many').at(-1), '… and more');
      assert.ok(stackOf(spans, 'many').length <= 16_384);
    });
  });
}

describe('an app that is installed in node_modules', () => {
  const source = `const { recordError } = require('probewright/probe');
    const { trace } = require('@opentelemetry/api');
    const cause = require('aliased-greeter').plain('nobody is called hunter2');
    const span = trace.getTracer('app').startSpan('failed');
    recordError(span, new Error('no mail: ' + cause.message, { cause }));
    span.end();`;
  const messageFrom = async (entry) => {
    const cwd = project({ ...files, 'node_modules/shop/package.json': { name: 'shop' }, [entry]: source });
    return only((await runApp(join(cwd, entry), { cwd })).spans).status.message;
  };

  it('keeps its own words', async () =>
    assert.equal(await messageFrom('node_modules/shop/main.js'), `no mail: ${SAFE}`));

  it('is not a library whose script the process runs, such as a sandbox', async () =>
    assert.equal(await messageFrom('node_modules/aliased-greeter/sandbox.js'), '?'));
});

describe('errors.messages', () => {
  const runWith = (settings, env) =>
    run(recordErrors, { files: { ...files, '.otel.yml': `use: [./probe.mjs]\n${settings}` }, imports, env });

  it('is safe for a disabled probe too', async () => {
    const result = await runWith('probes: { greeter: { enabled: false } }');
    assert.equal(only(result.spans, 'top frame').status.message, SAFE);
    assert.doesNotMatch(exported(result), /hunter2/);
  });

  it("leaves a library's messages whole if its probe's option says so", async () => {
    const { spans } = await runWith('probes: { greeter: { verbatim: true } }');
    assert.equal(only(spans, 'top frame').status.message, 'nobody is called hunter2-0');
    assert.equal(only(spans, 'wrapped by an ORM').status.message, 'values (hunter2)');
    assert.equal(
      only(spans, 'wrapped by Drizzle').status.message,
      'Failed query: update $1\nparams: hunter2',
    );
  });

  it('exports every message whole with full', async () => {
    const { spans, logs } = await runWith('errors: { messages: full }');
    assert.equal(only(spans, 'unknown form').status.message, 'hunter2 is unwelcome');
    assert.equal(headings(spans, 'cause of a library')[1], 'Caused by: Error: hunter2 is no number');
    assert.match(only(spans, 'own span').status.message, /hunter2/);
    assert.match(only(logs).attributes['exception.message'], /hunter2/);
  });

  it('exports only types, codes and frames with none, which the variable can set over the file', async () => {
    const { spans, logs } = await runWith('errors: { messages: full }', {
      PROBEWRIGHT_ERRORS_MESSAGES: 'none',
    });
    for (const { status } of spans) assert.deepEqual(status, { code: 'error' });
    for (const { attributes } of [...spans.flatMap(({ events }) => events), ...logs]) {
      assert.equal(attributes['exception.message'], undefined);
      for (const line of attributes['exception.stacktrace']?.split('\n') ?? [])
        assert.match(line, /^( {4}at .*|((Caused by|Error \d+ of \d+): )?(\w*Error|string)|… and more)$/);
    }
    assert.deepEqual(headings(spans, 'hidden cause'), ['TypeError', 'Caused by: Error']);
    assert.match(stackOf(spans, 'top frame'), /aliased-greeter/);
    assert.equal(only(spans, 'statement before socket').attributes['error.type'], 'EPIPE');
    assert.doesNotMatch(exported({ spans, logs }), /hunter2|Ada|out of stock/);
  });

  it('names a wrong value, and stays safe', async () => {
    const result = await attempt(recordErrors, {
      files,
      imports,
      env: { PROBEWRIGHT_ERRORS_MESSAGES: 'off' },
    });
    assert.match(warnings(result).join(), /PROBEWRIGHT_ERRORS_MESSAGES.*safe.*full.*none/);
    assert.doesNotMatch(exported(result), /hunter2/);
  });
});

describe("a probe's error rules", () => {
  const safeMessage = () => '?';
  for (const [errors, complaint] of [
    [{}, /needs a function "safeMessage"/],
    [{ safeMessage, classes: 'Oops' }, /must be lists of names/],
    [{ safeMessage, fields: ['code'] }, /list of lists/],
    [{ safeMessage, fields: [[]] }, /list of lists/],
    [{ safeMessage, fields: [{}] }, /list of lists/],
  ]) {
    it(`are refused as ${JSON.stringify(errors)}`, () =>
      assert.throws(() => defineProbe({ id: 'a', errors }), complaint));
  }
});
