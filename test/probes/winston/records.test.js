import assert from 'node:assert/strict';
import { recordOf } from '../../probe/conventions/logs/support.js';
import { isSwapped } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';
import { run } from '../../support/run.js';
import { only } from '../../support/spans.js';

const OTLP = '@opentelemetry/winston-transport';
// `npm run test:versions` installs the real one.
const FAKE_TRANSPORT = `const { logs } = require('@opentelemetry/api');
const Transport = Object.getPrototypeOf(require('winston').transports.Console);
exports.OpenTelemetryTransportV3 = class OpenTelemetryTransportV3 extends Transport {
  log(info, done) {
    const context = info[Symbol.for('opentelemetry.js.contrib.winston.context')];
    logs.getLogger('${OTLP}').emit({ body: info.message, context });
    done();
  }
};`;

async function shop({ winston, api: { trace }, otlp, inSpan }) {
  const { format, createLogger, config } = winston;
  const Transport = Object.getPrototypeOf(winston.transports.Console);
  const sink = (options) => new Transport({ ...options, log: (_, done) => done() });
  const make = (options) => createLogger({ transports: [sink(), sink()], ...options });
  const masking = format((info) => ({ ...info, card: '***' }));
  const replacer = (key, value) => (key === 'pin' ? '***' : value);
  class Derived extends otlp.OpenTelemetryTransportV3 {}

  const before = Date.now();
  make().info('outside');
  const after = Date.now();
  await inSpan(trace.getTracer('app'), 'work', () => {
    const log = make({ format: format.combine(masking(), format.json({ replacer })) });
    (log.child?.({}) ?? log).warn('order', { card: '4111', user: { pin: 1234 } });
    log.debug('below the level');

    const meta = { when: new Date(0), big: 1n, items: [1], bytes: Buffer.alloc(9), run() {} };
    meta.deep = { meta: {} };
    meta.deep.meta.up = meta.deep;
    const text = format.printf(({ message }) => message);
    make({ format: format.combine(format.colorize({ all: true }), text) }).info('coloured', meta);
    meta.items.push(2);

    make().error(new RangeError('no stock'));
    make({ levels: config.syslog.levels }).crit('syslog');
    make({ transports: [sink({ level: 'debug' })] }).debug('for one transport');
    make({ transports: [sink({ level: 'error' }), sink({ silent: true })] }).info('for no transport');
    make({ silent: true }).info('silent');
    make({ format: format(() => false)() }).info('dropped');
    make({ transports: [sink(), new otlp.OpenTelemetryTransportV3()] }).info('theirs');
    make().add(new Derived()).info('derived');
  });
  return { before, after };
}

describe("winston's lines as log records", () => {
  let result;
  before(async () => {
    const transport = isSwapped(OTLP)
      ? withLibraries(OTLP)
      : { [`node_modules/${OTLP}/index.js`]: FAKE_TRANSPORT };
    result = await run(shop, {
      format: 'cjs',
      imports: { winston: 'winston', api: '@opentelemetry/api', otlp: OTLP },
      env: { PROBEWRIGHT_PROBES_WINSTON_SEND_RECORDS: 'true', FORCE_COLOR: '1' },
      files: { ...withLibraries('winston'), ...transport },
    });
  });

  it('come once for each line that some transport takes', () => {
    assert.deepEqual(result.logs.map(({ body }) => body).sort(), [
      'coloured',
      'derived',
      'for one transport',
      'no stock',
      'order',
      'outside',
      'syslog',
      'theirs',
    ]);
  });

  it("have the span, and the fields as the logger's format left them", () => {
    const { severity, severityText, attributes, traceId, spanId, scope } = recordOf(result, 'order');
    assert.deepEqual([severity, severityText, scope], [13, 'warn', 'probewright/winston']);
    assert.deepEqual(attributes, { card: '***', user: { pin: '***' } });
    assert.deepEqual([traceId, spanId], [only(result.spans).traceId, only(result.spans).spanId]);
  });

  it('have the time of the call, and no span outside one', () => {
    const { time, traceId } = recordOf(result, 'outside');
    assert.ok(result.value.before <= time && time <= result.value.after);
    assert.equal(traceId, undefined);
  });

  it('hold plain copies of values, and no colours', () => {
    const { severityText, attributes } = recordOf(result, 'coloured');
    assert.equal(severityText, 'info');
    assert.deepEqual(attributes, {
      when: '1970-01-01T00:00:00.000Z',
      big: '1',
      items: [1],
      bytes: '[Omitted]',
      deep: { meta: { up: '[Circular]' } },
    });
  });

  it("describe an error as an exception, and rank syslog's levels", () => {
    const { attributes } = recordOf(result, 'no stock');
    assert.equal(attributes['exception.type'], 'RangeError');
    assert.match(attributes['exception.stacktrace'], /^RangeError: no stock\n {4}at /);
    assert.equal(recordOf(result, 'syslog').severity, 18);
  });

  it(`are left to ${OTLP} where a logger has it, which is told the span`, () => {
    for (const body of ['theirs', 'derived']) {
      const { scope, spanId } = recordOf(result, body);
      assert.deepEqual([scope, spanId], [OTLP, only(result.spans).spanId]);
    }
  });
});
