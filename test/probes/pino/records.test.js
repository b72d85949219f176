import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { assertStamped, assertUnstamped, recordOf } from '../../probe/conventions/logs/support.js';
import { hasVersion, isSwapped } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';
import { attempt, run, warnings } from '../../support/run.js';
import { only } from '../../support/spans.js';

const imports = { pino: 'pino', api: '@opentelemetry/api' };
const env = { PROBEWRIGHT_PROBES_PINO_SEND_RECORDS: 'true' };

describe("pino's lines as log records", () => {
  async function shop({ api: { trace }, inSpan, load, Instrumentation, probe }) {
    const instrumentation = new Instrumentation([probe({ 'send-records': true })]);
    await instrumentation.start();
    const { default: pino } = await load('pino');
    const set = (values) => instrumentation.configure({ probes: { pino: values } });
    const lines = [];
    const sink = { write: (line) => lines.push(line) };
    const log = pino({ redact: ['card', 'user.pin'], customLevels: { audit: 35 }, level: 'debug' }, sink);
    let masked = 0;
    const hooks = Object.freeze({
      streamWrite: (line) => masked++ >= 0 && line.replaceAll('hunter2', '***'),
    });

    log.info({ level2: 1, time: 'noon' }, 'outside');
    await inSpan(trace.getTracer('app'), 'work', async () => {
      const order = { card: '4111', user: { pin: 1234, name: 'Ann' }, items: [1, 2] };
      log.child({ a: 1 }).child({ b: 2 }).warn(order, 'order %d', 7);
      order.items.push(3);
      for (const level of ['trace', 'debug', 'audit', 'error', 'fatal']) log[level](level);
      log.error({ err: Object.assign(new RangeError('no stock'), { sku: 3 }) }, 'failed');
      const timestamp = () => ',"time":1700000000123';
      const formatters = { level: (label) => ({ level: label }) };
      pino({ messageKey: 'text', timestamp, formatters }, sink).info('renamed');
      pino({ hooks }, sink).child({}).info({ password: 'hunter2' }, 'hooked');
      if (pino.multistream)
        pino({}, pino.multistream([{ stream: sink }, { stream: sink }])).info('two streams');

      set({ 'send-records': false });
      log.info('not sent');
      set({ 'send-records': true, enabled: false });
      log.info('disabled');
      set({ enabled: true });
      log.info('enabled');
      await instrumentation.close();
      log.info('closed');
    });
    return { masked, lines: lines.map((line) => JSON.parse(line)) };
  }

  let result;
  before(async () => {
    result = await run(shop, {
      imports: { api: imports.api, '{ Instrumentation }': 'probewright', probe: 'probewright/probes/pino' },
      env: { PROBEWRIGHT_PROBES_PINO_ENABLED: 'false' },
      files: withLibraries('pino'),
    });
  });

  it('have the body, the redacted fields and the span of the line', () => {
    const { severity, severityText, attributes, traceId, spanId, scope } = recordOf(result, 'order 7');
    assert.deepEqual([severity, severityText, scope], [13, 'warn', 'probewright/pino']);
    const user = { pin: '[Redacted]', name: 'Ann' };
    assert.deepEqual(attributes, { a: 1, b: 2, card: '[Redacted]', user, items: [1, 2] });
    assert.deepEqual([traceId, spanId], [only(result.spans).traceId, only(result.spans).spanId]);
  });

  it("have no span outside one, and keep an app's field that is named like one of pino's", () => {
    const { traceId, attributes } = recordOf(result, 'outside');
    assert.deepEqual([traceId, attributes.time], [undefined, 'noon']);
  });

  it('rank the levels, and leave out those that are not logged', () => {
    const ranks = ['debug', 'audit', 'error', 'fatal'].map((level) => recordOf(result, level).severity);
    assert.deepEqual(ranks, [5, 11, 17, 21]);
    assert.ok(!result.logs.some(({ body }) => body === 'trace'));
  });

  it('describe an error as an exception', () => {
    const { 'exception.stacktrace': stack, ...rest } = recordOf(result, 'failed').attributes;
    assert.match(stack, /^RangeError: no stock\n {4}at /);
    assert.deepEqual(rest, {
      'exception.type': 'RangeError',
      'exception.message': 'no stock',
      err: { sku: 3 },
    });
  });

  it("follow the logger's message key, level format and clock", () => {
    const { time, severity, attributes } = recordOf(result, 'renamed');
    assert.deepEqual([time, severity, attributes], [1700000000123, 9, {}]);
  });

  it('are masked by a streamWrite hook, which runs once', () => {
    const { password } = recordOf(result, 'hooked').attributes;
    assert.deepEqual(
      [password, result.value.masked],
      hasVersion('pino', '>=9.6') ? ['***', 1] : ['hunter2', 0],
    );
  });

  it('come once for a line that goes to two streams', function () {
    if (hasVersion('pino', '<7')) this.skip();
    recordOf(result, 'two streams');
  });

  it('stop with the option, and the fields too with the probe', () => {
    const line = (text) => result.value.lines.find(({ msg }) => msg === text);
    const sent = result.logs.filter(({ body }) => /^(not sent|disabled|enabled|closed)$/.test(body));
    assert.equal(only(sent).body, 'enabled');
    for (const text of ['not sent', 'enabled']) assertStamped(line(text), only(result.spans));
    for (const text of ['disabled', 'closed']) assertUnstamped(line(text));
  });

  it('are not dropped in silence', async () => {
    const flood = ({ pino }) => {
      const log = pino({}, { write() {} });
      for (let n = 0; n < 50; n++) log.info('again');
    };
    const queue = { OTEL_BLRP_MAX_QUEUE_SIZE: '4', OTEL_BLRP_MAX_EXPORT_BATCH_SIZE: '4' };
    const flooded = await attempt(flood, {
      imports,
      env: { ...env, ...queue },
      files: withLibraries('pino'),
    });
    assert.match(only(warnings(flooded)), /^42 log records were dropped .*OTEL_BLRP_MAX_QUEUE_SIZE/);
  });
});

describe("pino's transports in worker threads", () => {
  const OTLP = 'pino-opentelemetry-transport';
  // `npm run test:versions` installs the real one, which brings a whole SDK along.
  const isReal = isSwapped(OTLP);
  const toFile = (file) =>
    `module.exports = () => require('node:fs').createWriteStream('${file}', { flags: 'a' });`;
  const files = {
    ...withLibraries('pino'),
    ...(isReal ? withLibraries(OTLP) : { [`node_modules/${OTLP}/index.js`]: toFile('otlp.log') }),
    // This name would resolve to one of the agent's files if it were resolved from the agent's folder.
    'probe.cjs': toFile('app.log'),
  };

  async function shop({ pino, api: { trace }, inSpan, once, input: target }) {
    const file = { target: './probe.cjs', level: 'info' };
    const streams = [file, { target }, { targets: [file, { target, level: 'info' }] }].map((each) =>
      pino.transport(each),
    );
    const viaOptions = pino({ transport: { target } });
    streams.push(viaOptions[pino.symbols.streamSym]);
    const loggers = {
      file: pino(streams[0]),
      multistream: pino({}, pino.multistream([{ stream: streams[1] }])),
      targets: pino(streams[2]).child({}),
      options: viaOptions,
    };
    await Promise.all(streams.map((stream) => once(stream, 'ready')));
    await inSpan(trace.getTracer('app'), 'work', () => {
      for (const [name, logger] of Object.entries(loggers)) logger.info(name);
    });
    for (const stream of streams) {
      stream.ref();
      stream.end();
    }
    await Promise.all(streams.map((stream) => once(stream, 'close')));
  }

  let result;
  const linesIn = (file) =>
    readFileSync(join(result.folder, file), 'utf8').trim().split('\n').map(JSON.parse);
  before(async function () {
    if (hasVersion('pino', '<7')) this.skip();
    result = await run(shop, { imports, env, files, input: OTLP, format: 'cjs' });
  });

  it('get the fields', () => {
    const lines = linesIn('app.log');
    assert.deepEqual(lines.map(({ msg }) => msg).sort(), ['file', 'targets']);
    for (const line of lines) assertStamped(line, only(result.spans));
  });

  it(`are left to send the records if ${OTLP} is among them`, () => {
    const [ours, theirs] = [true, false].map((isOurs) =>
      result.logs.filter(({ scope }) => (scope === 'probewright/pino') === isOurs).map(({ body }) => body),
    );
    assert.deepEqual(ours, ['file']);
    const sent = isReal ? theirs : linesIn('otlp.log').map(({ msg }) => msg);
    assert.deepEqual(sent.sort(), ['multistream', 'options', 'targets']);
  });
});
