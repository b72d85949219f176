import assert from 'node:assert/strict';
import { recordOf } from '../../probe/conventions/logs/support.js';
import { attempt, run } from '../../support/run.js';
import { only } from '../../support/spans.js';

const imports = { '{ context, createContextKey, trace }': '@opentelemetry/api' };
const ON = { PROBEWRIGHT_PROBES_CONSOLE_ENABLED: 'true' };

async function shop({ context, createContextKey, trace, inSpan }) {
  const inspected = (show) => ({ [Symbol.for('nodejs.util.inspect.custom')]: show });
  const { info } = console;
  let count = 0;
  info('outside');
  await inSpan(trace.getTracer('app'), 'work', () => {
    console.log('paid %d', 3, { ok: true });
    console.debug(inspected(() => `formatted ${++count}`));
    console.warn(inspected(() => console.log('inner') ?? 'outer'));
    console.group();
    console.log('\u001b[31mred\u001b[39m');
    console.groupEnd();
    console.error(Object.assign(new RangeError('no stock'), { stack: 'RangeError: no stock' }));
    console.error(
      Object.assign(
        new Error('hunter2'),
        inspected(() => 'masked'),
      ),
    );
    try {
      console.log(inspected(() => JSON.parse('{')));
    } catch {
      console.count('caught');
    }
    console.dir('dir');
    const suppressed = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');
    context.with(context.active().setValue(suppressed, true), () => console.log('exporting'));
  });
}

describe('console', () => {
  let on;
  let off;
  before(async () => {
    on = await attempt(shop, { imports, env: ON });
    off = await attempt(shop, { imports, format: 'cjs' });
  });

  it('is off unless it is enabled', () => {
    assert.deepEqual([off.spans.length, off.logs], [1, []]);
  });

  it('prints the same, and formats each argument once', () => {
    assert.match(on.stdout, /^formatted 1$/m);
    assert.deepEqual([on.code, on.stdout, on.stderr], [0, off.stdout, off.stderr]);
  });

  it('sends what was printed, at the level of its method', () => {
    assert.deepEqual(
      on.logs.map(({ severityText, body }) => `${severityText} ${body}`),
      [
        'info outside',
        'info paid 3 { ok: true }',
        'debug formatted 1',
        'info inner',
        'warn outer',
        'info red',
        'error [RangeError: no stock]',
        'error masked',
        'info caught: 1',
      ],
    );
  });

  it('ties a record to its span', () => {
    assert.equal(recordOf(on, 'outer').spanId, only(on.spans, 'work').spanId);
    assert.ok(!recordOf(on, 'outside').spanId);
  });

  it('makes an exception of an error, unless that hides its message', () => {
    assert.equal(recordOf(on, '[RangeError: no stock]').attributes['exception.type'], 'RangeError');
    assert.deepEqual(recordOf(on, 'masked').attributes, {});
  });

  it('makes no records of what the console exporters print', async () => {
    const { stdout } = await run(
      ({ trace }) => {
        trace.getTracer('app').startSpan('work').end();
        console.log('once');
      },
      {
        imports,
        format: 'cjs',
        files: { '.otel.yml': 'probes: { console: { enabled: true } }' },
        env: { OTEL_LOGS_EXPORTER: 'console', OTEL_TRACES_EXPORTER: 'console' },
      },
    );
    assert.match(stdout, /name: 'work'/);
    assert.deepEqual(stdout.match(/body: .*/g), ["body: 'once',"]);
  });
});
