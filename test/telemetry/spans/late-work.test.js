import assert from 'node:assert/strict';
import { FORMATS } from '../../support/run.js';
import { names, runWith, TRACE_ID, traceparent } from './support.js';

const SOON = 'traces: { detach-after: 500ms }\n';

/**
 * A request starts some work immediately, and schedules other work for later. The late work ends with an HTTP
 * call. `fetch` is expensive to load, so the call uses it only if `input.usesFetch` is set.
 */
async function deploying({ http, listen, send, sleep, trace, inSpan, once, input = {} }) {
  const tracer = trace.getTracer('app');
  let work;
  const server = http.createServer((request, response) => {
    response.end();
    if (request.url !== '/deploy') return;
    work = (async () => {
      await sleep(20);
      tracer.startSpan('soon').end();
      await sleep(700);
      await inSpan(tracer, 'later', () => tracer.startSpan('within').end());
      const url = `http://127.0.0.1:${port}/called`;
      if (input.usesFetch) {
        await fetch(url);
      } else {
        const [reply] = await once(http.get(url, { agent: false }), 'response');
        await once(reply.resume(), 'end');
      }
    })();
  });
  const port = await listen(server);
  await send(port, 'GET /deploy', input.headers);
  await work;
  server.close();
}

const byName = (spans) =>
  Object.fromEntries(spans.map((span) => [span.attributes['url.path'] ?? span.name, span]));
const traceCount = (spans) => new Set(spans.map(({ traceId }) => traceId)).size;

describe('traces.detach-after', () => {
  for (const format of FORMATS) {
    it(`starts a linked trace for work whose parent ended long ago (${format})`, async () => {
      const { spans } = await runWith(SOON, deploying, {
        format,
        input: { usesFetch: true, headers: { traceparent: traceparent('01'), tracestate: 'a=1' } },
      });
      const { '/deploy': request, soon, later, within, GET: call, '/called': called } = byName(spans);
      assert.deepEqual([soon.traceId, soon.parentSpanId, soon.links], [TRACE_ID, request.spanId, []]);
      for (const late of [later, call]) {
        assert.equal(late.parentSpanId, undefined);
        assert.deepEqual(late.links, [{ traceId: TRACE_ID, spanId: request.spanId, attributes: {} }]);
      }
      assert.deepEqual(
        [within.parentSpanId, within.links, called.parentSpanId],
        [later.spanId, [], call.spanId],
      );
      assert.equal(traceCount(spans), 3);
    });
  }

  it('is off at 0, and waits longer than this by default', async () => {
    const runs = [
      runWith(SOON, deploying, { env: { PROBEWRIGHT_TRACES_DETACH_AFTER: '0' } }),
      runWith('', deploying),
    ];
    for (const { spans } of await Promise.all(runs))
      assert.deepEqual([spans.length, traceCount(spans)], [6, 1]);
  });

  it('samples the new trace afresh, also after a request that was not sampled', async () => {
    const config = `${SOON}sampling: { rules: [{ path: /deploy, ratio: 0 }, { kind: client, ratio: 0 }] }`;
    const { spans } = await runWith(config, deploying);
    assert.deepEqual(names(spans), ['later', 'within']);
    assert.equal(byName(spans).later.links.length, 1);
  });

  it('leaves alone a parent that is remote, still open, or only said to have ended long ago', async () => {
    const main = async ({ trace, sleep, ROOT_CONTEXT }) => {
      const tracer = trace.getTracer('app');
      const [open, ended] = ['open', 'ended'].map((name) => tracer.startSpan(name));
      ended.end();
      await sleep(700);
      const past = tracer.startSpan('past', { startTime: new Date(1e12) });
      past.end(new Date(1e12 + 5));
      const parents = {
        open,
        past,
        remote: trace.wrapSpanContext({ ...ended.spanContext(), isRemote: true }),
        wrapped: trace.wrapSpanContext(ended.spanContext()),
      };
      const links = [{ context: open.spanContext() }];
      for (const [name, parent] of Object.entries(parents))
        tracer.startSpan(`under ${name}`, { links }, trace.setSpan(ROOT_CONTEXT, parent)).end();
      return links.length;
    };
    const { spans, value } = await runWith(SOON, main);
    const children = spans.filter(({ name }) => name.startsWith('under'));
    assert.deepEqual(
      children.map(({ name, parentSpanId, links }) => [name, parentSpanId !== undefined, links.length]),
      [
        ['under open', true, 1],
        ['under past', true, 1],
        ['under remote', true, 1],
        ['under wrapped', false, 2],
      ],
    );
    assert.equal(value, 1);
  });
});
