import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { project } from '../support/project.js';
import { exportOf, span, startIdleRun, traceId } from './run-support.js';

const many = (count, make) => Array.from({ length: count }, (_, index) => make(index + 1));

describe("probewright run's receiver", function () {
  this.timeout(120_000);

  describe('drawing', () => {
    const statuses = {};
    let endpoint;
    let stderr;
    const drawings = (trace) =>
      stderr.split('\n\n').filter((text) => text.includes(`trace ${traceId(trace)}`));

    before(async () => {
      const run = await startIdleRun([]);
      endpoint = run.endpoint;
      try {
        const sneaked = exportOf([span(99, 1, 'sneaked')]);
        const gzip = { headers: { 'content-encoding': 'gzip' } };
        const tooLarge = Buffer.alloc(33 * 2 ** 20, ' ');
        statuses.foreign = [
          await run.post(sneaked, { headers: { origin: 'null' } }),
          await run.post(sneaked, { url: new URL('/v1/traces', endpoint) }),
        ];
        statuses.malformed = [
          await run.post('{'),
          await run.post('null'),
          await run.post('{"resourceSpans":7}'),
          await run.post('not gzip', gzip),
          await run.post(exportOf([{ ...span(99, 1, 'sneaked'), traceId: {} }])),
        ];
        statuses.large = [await run.post(tooLarge), await run.post(gzipSync(tooLarge), gzip)];

        await run.send([span(1, 2, 'early child', { parent: 1 }), span(2, 1, 'prompt root')]);
        await run.waitFor('stderr', /prompt root/);
        await run.send([span(1, 1, 'slow root'), span(2, 2, 'late child', { parent: 1 })]);
        await run.post(gzipSync(exportOf([span(3, 2, 'orphan', { parent: 1 })])), gzip);
        await run.send([span(4, 1, 'hen', { parent: 2 }), span(4, 2, 'egg', { parent: 1 })]);
        await run.send([span(5, 1, '\x1b[2J\u202eevil\n', { error: '\x1b]0;title\x07' })], '\x9b31m');
        await run.send([
          span(6, 1, { toString: 1 }, { attributes: { 'error.type': { toString: 1 } }, error: '' }),
        ]);
        await run.send([
          ...many(5000, (id) => span(7, id + 10, `step ${id}`, { parent: 1, duration: 5 })),
          span(7, 3, 'culprit', { parent: 2, start: 9, error: 'boom' }),
          span(7, 2, 'accomplice', { parent: 1, start: 9 }),
          span(7, 1, 'batch', { duration: 10 }),
        ]);
      } finally {
        ({ stderr } = await run.end());
      }
    });

    it('is on loopback, and closed to web pages and to those who lack its address', () => {
      assert.match(endpoint, /^http:\/\/127\.0\.0\.1:\d+\/[\da-f]{32}$/);
      assert.deepEqual(statuses.foreign, [403, 403]);
      assert.doesNotMatch(stderr, /sneaked/);
    });

    it('turns down malformed and oversized exports, and says so without a line for each', () => {
      assert.deepEqual(statuses.malformed, [400, 400, 400, 400, 400]);
      assert.deepEqual(statuses.large, [413, 413]);
      assert.equal(stderr.match(/an export was dropped, as it is not JSON/g).length, 1);
      assert.match(stderr, /7 exports were dropped in all/);
    });

    it('holds a trace until its root has come', () => {
      assert.equal(drawings(1).length, 1);
      assert.match(drawings(1)[0], /slow root.*\n.*└─ early child/);
    });

    it('draws a late span as a continuation', () => {
      assert.match(drawings(2)[1], /1 span.*\(continued\)\n.*late child[^\n]*$/);
    });

    it('draws spans whose parent is missing, or whose parents form a circle', () => {
      assert.match(drawings(3)[0], /\(a parent span is missing\)\n.*orphan/);
      assert.match(drawings(4)[0], /hen.*\n.*└─ egg[^\n]*$/);
    });

    it('keeps names and values text', () => {
      assert.match(drawings(5)[0], /\\u009b31m +\\u001b\[2J\\u202eevil\\u000a.*\\u001b\]0;title\\u0007/);
      assert.doesNotMatch(stderr.replaceAll('\n', ''), /[\p{Cc}\u202e]/u);
      assert.match(drawings(6)[0], /\{"toString":1\}.*✗ \{"toString":1\}/);
    });

    it('cuts a huge trace down, and keeps the way to its error', () => {
      assert.equal(drawings(7).length, 1);
      assert.match(drawings(7)[0], /5003 spans.*└─ accomplice.*└─ culprit.*✗ error boom\n +… and 4903 more/s);
      assert.equal(drawings(7)[0].split('\n').length, 102);
    });
  });

  it('prints lines of JSON on --json', async () => {
    const run = await startIdleRun(['--json', '--report', 'a.html'], { cwd: project() });
    await run.send([
      span(1, 1, 'a\x9bb', { attributes: { long: 'x'.repeat(8005) }, events: [['seen', 0.5]] }),
    ]);
    const { stderr } = await run.end();
    const [trace, notice] = stderr
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
    const [{ name, resource, attributes, events, startTime }] = trace.spans;
    assert.deepEqual([trace.type, trace.traceId, trace.partial], ['trace', traceId(1), false]);
    assert.deepEqual([name, resource], ['a\x9bb', { 'service.name': 'shop' }]);
    assert.match(attributes.long, /^x{8000}… \(5 more characters\)$/);
    assert.equal((events[0].time - startTime).toFixed(1), '0.5');
    assert.deepEqual(notice, { type: 'notice', message: 'wrote 1 trace with 1 span to a.html' });
    assert.ok(!stderr.includes('\x9b'));
  });

  it('gets through more spans than its heap could hold, and says what the report lacks', async () => {
    const cwd = project();
    const env = { NODE_OPTIONS: '--max-old-space-size=140' };
    const run = await startIdleRun(['--report', 'a.html'], { cwd, env });
    const attributes = { payload: 'x'.repeat(7900) };
    // Serializing 4 MB is slow, so one request body is reused with a new trace id.
    const body = exportOf(many(500, (id) => span(1, id + 1, 'waits', { parent: 1, attributes })));
    for (let trace = 1; trace <= 40; trace++)
      assert.equal(await run.post(body.replaceAll(traceId(1), traceId(trace))), 200);
    const { code, stderr } = await run.end();
    assert.equal(code, 0);
    const [, kept, dropped] = /with (\d+) spans to a.html; it leaves out the earliest (\d+) spans/.exec(
      stderr,
    );
    assert.equal(Number(kept) + Number(dropped), 20_000);
    assert.equal(stderr.match(/^trace \w+ {2}500 spans/gm).length, 40);
    assert.ok(statSync(join(cwd, 'a.html')).size < 65 * 2 ** 20);
  });
});
