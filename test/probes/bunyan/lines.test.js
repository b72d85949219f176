import assert from 'node:assert/strict';
import {
  assertStamped,
  assertUnstamped,
  recordOf,
  withoutFields,
} from '../../probe/conventions/logs/support.js';
import { withLibraries } from '../../support/project.js';
import { FORMATS, run } from '../../support/run.js';
import { only } from '../../support/spans.js';

async function shop({ bunyan, trace, inSpan }) {
  const lines = [];
  const raw = [];
  const text = { stream: { write: (line) => lines.push(line) } };
  const make = (streams, options) => bunyan.createLogger({ name: 'shop', streams, ...options });
  const serializers = { card: () => '***', err: bunyan.stdSerializers.err };
  const log = make([text, { level: 'fatal', ...text }], { serializers });
  const time = new Date(1_700_000_000_000);
  class OpenTelemetryBunyanStream {
    write() {}
  }
  const takeMessage = (fields) => raw.push({ ...fields }) && delete fields.msg;

  log.info({ time }, 'outside');
  await inSpan(trace.getTracer('app'), 'work', () => {
    log.child({ order: 7 }).warn(Object.freeze({ time, card: 'hunter2' }), 'paid %d', 3);
    log.info({ time, trace_id: 'mine' }, 'own id');
    log.debug('below the level');
    log.error(
      { time, err: Object.assign(new RangeError('no stock'), { stack: 'frames', code: 'E_STOCK' }) },
      'failed',
    );
    const loop = {};
    loop.self = loop;
    log.fatal({ time, loop }, 'twice');
    make([{ type: 'raw', stream: { write: takeMessage } }]).info({ n: 1 }, 'raw');
    make([{ type: 'raw', stream: new OpenTelemetryBunyanStream() }]).info('theirs');
  });
  return { lines: lines.map((line) => line.replace(`"pid":${process.pid},`, '')), raw };
}

const runShop = (options) =>
  run(shop, {
    imports: { bunyan: 'bunyan', '{ trace }': '@opentelemetry/api' },
    files: withLibraries('bunyan'),
    ...options,
  });

describe('bunyan', () => {
  const results = {};
  before(async () => {
    results.bare = await runShop({ traced: false });
    results.cjs = await runShop({ format: 'cjs' });
    results.esm = await runShop({ env: { PROBEWRIGHT_PROBES_BUNYAN_SEND_RECORDS: 'true' } });
  });

  for (const format of FORMATS) {
    it(`adds the trace fields inside a span, and nothing else, as ${format}`, () => {
      const { value, spans } = results[format];
      const work = only(spans, 'work');
      const [outside, paid, own] = value.lines.map((line) => JSON.parse(line));
      assertUnstamped(outside);
      assertStamped(paid, work);
      assertStamped(value.raw[0], work);
      assert.deepEqual([own.trace_id, own.span_id], ['mine', work.spanId]);
      assert.deepEqual(value.lines.map(withoutFields), results.bare.value.lines);
    });
  }

  it('sends no records unless asked to', () => {
    assert.deepEqual(results.cjs.logs, []);
  });

  it('sends one record for each line that is written, unless a stream does', () => {
    const bodies = results.esm.logs.map(({ body }) => body);
    assert.deepEqual(bodies, ['outside', 'paid 3', 'own id', 'failed', 'twice', 'raw']);
  });

  it('gives a record the span, the level and the serialized fields', () => {
    const { spanId, severityText, severity, attributes } = recordOf(results.esm, 'paid 3');
    assert.deepEqual([spanId, severityText, severity], [only(results.esm.spans, 'work').spanId, 'warn', 13]);
    assert.deepEqual(attributes, { name: 'shop', order: 7, card: '***' });
    assert.deepEqual(recordOf(results.esm, 'raw').attributes, { name: 'shop', n: 1 });
  });

  it('makes an exception of err', () => {
    assert.deepEqual(recordOf(results.esm, 'failed').attributes, {
      name: 'shop',
      err: { code: 'E_STOCK' },
      'exception.type': 'RangeError',
      'exception.message': 'no stock',
      'exception.stacktrace': 'frames',
    });
  });
});
