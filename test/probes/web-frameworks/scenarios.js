// The tests that all web frameworks share. Each framework's test folder has an app.js, whose `build` function
// creates the same sample server, called the shop, with that framework.
import assert from 'node:assert/strict';
import { run } from '../../support/run.js';
import { assertChild, only } from '../../support/spans.js';
import {
  assertMetricFollowsSpans,
  assertOutcome,
  assertRoute,
  serverSpans,
  spanOf,
  stepsOf,
  summary,
} from '../routers/support.js';

/**
 * Returns the helpers that each framework's `build` function uses to create the shop. The source text of
 * `createShopParts` is copied into the test app, so the function cannot use this file's variables.
 */
function createShopParts({ context, propagation, trace }) {
  const waiting = [];
  const hung = {};
  hung.arrived = new Promise((resolve) => (hung.arrive = resolve));
  hung.released = new Promise((resolve) => (hung.release = resolve));
  return {
    hung,
    /**
     * The body of a route handler. It records a span. For a URL that ends in `/timer` it also starts a long
     * timer, and for one that ends in `/hang` it waits until `hung.release()` is called.
     */
    async work(url, body) {
      await null;
      const baggage = propagation.getActiveBaggage()?.getEntry('url')?.value;
      const attributes = { baggage, body: JSON.stringify(body) };
      trace.getTracer('shop').startSpan(`work ${url}`, { attributes }).end();
      if (url.endsWith('/timer')) setTimeout(Object, 60_000).unref();
      if (url.endsWith('/hang')) {
        hung.arrive();
        await hung.released;
      }
      return 'done';
    },
    withBaggage(url, next) {
      const baggage = propagation.createBaggage({ url: { value: url } });
      return context.with(propagation.setBaggage(context.active(), baggage), next);
    },
    /**
     * Holds requests until there are four. The fourth request resumes all of them, in its own async context.
     */
    gate: (next) =>
      new Promise((resolve) => {
        if (waiting.push(() => resolve(next())) === 4) for (const each of waiting.splice(0)) each();
      }),
    /** Throws or rejects as selected by `/fail/:how`. `withStatus` creates the framework's own HTTP error. */
    fail(how, withStatus) {
      if (how === 'reject') return Promise.reject(new RangeError(how));
      const status = { missing: 404, login: 401, gateway: 502 }[how];
      throw status ? withStatus(status, how) : new RangeError(how);
    },
    /**
     * Returns the status that the app's error handler sends for this error, or `undefined` to leave it
     * unhandled.
     */
    statusFor: (error) => ({ recovered: 200, mapped: 400, answered: 503, login: 302 })[error?.message],
  };
}

/**
 * Sends all requests to the shop, and returns the responses. This function is copied into the test app as
 * text.
 */
async function visitShop({ net, listen, send, once, sleep, input }, shop, { hung }) {
  const { server, findings } = shop;
  const port = await listen(server);
  const nextResponse = () =>
    new Promise((resolve) => server.prependOnceListener('request', (_, res) => resolve(res)));
  const head = (path) => `GET ${path} HTTP/1.1\r\nhost: shop\r\n\r\n`;

  const outlived = nextResponse().then((response) => new WeakRef(response.req));
  await send(port, 'GET /users/timer');

  const replies = [
    await send(port, 'POST /upload', { 'content-type': 'application/json' }, '{"a"', ':', '1}'),
  ];
  for (const line of ['GET /users/ignored', ...input.lines])
    replies.push(await send(port, line, input.headers[line]));
  async function askTwice(id) {
    const kept = net.connect(port, '127.0.0.1').setEncoding('latin1');
    const chunks = kept[Symbol.asyncIterator]();
    for (const each of [id, id + 4]) {
      kept.write(head(`/crowd/${each}`));
      for (let reply = ''; !reply.includes('done'); ) {
        const { value, done } = await chunks.next();
        if (done) throw new Error('the connection was not kept');
        reply += value;
      }
    }
    kept.destroy();
  }
  await Promise.all([1, 2, 3, 4].map(askTwice));

  const closed = nextResponse().then((response) => once(response, 'close'));
  const socket = net.connect(port, '127.0.0.1');
  socket.write(head('/users/hang'));
  await hung.arrived;
  socket.resetAndDestroy();
  await closed;
  hung.release();

  const request = await outlived;
  for (let round = 0; round < 20 && request.deref(); round++) {
    await sleep(1);
    globalThis.gc();
  }
  await once(server.close(), 'close');
  return { replies, isCollected: !request.deref(), findings: findings?.() };
}

/**
 * Runs a test app that builds the framework's shop and passes it to `visit`. `options` are passed on to
 * `run`.
 */
export function runShop({ build, imports, files, input }, visit, options) {
  const main = `async (tools) => {
    const parts = (${createShopParts})(tools);
    return (${visit})(tools, await (${build})(tools, parts), parts);
  }`;
  return run(main, {
    ...options,
    imports: { '{ context, propagation, trace }': '@opentelemetry/api', net: 'node:net', ...imports },
    files: { ...files, ...options.files },
    input: { ...input, ...options.input },
  });
}

// Each case is `[description, request line, route, status, exception messages, request headers]`.
const casesFor = (parameter) => [
  ['a route', 'GET /users/1', `/users/${parameter('id')}`, 200],
  ['a HEAD request', 'HEAD /users/1', `/users/${parameter('id')}`, 200],
  ['a path that nothing matches', 'GET /nowhere/1', undefined, 404],
  ['a method that nothing matches', 'DELETE /users/1', undefined, 404],
  ['middleware that answers', 'GET /early/answer', undefined, 200],
  ['middleware that throws', 'GET /early/throw', undefined, 500, ['throw']],
  ...[
    ['an error that is thrown', 'throw', 500, true],
    ['a rejection', 'reject', 500, true],
    ['an error answered with a 5xx', 'answered', 503, true],
    ['an error answered with a 200', 'recovered', 200, true],
    ['an error answered with a 4xx', 'mapped', 400, true],
    ['an error that carries a 5xx', 'gateway', 502, true],
    ['an error that carries a 4xx', 'missing', 404, false],
    ['a 4xx that the app turns into a redirect', 'login', 302, false],
  ].map(([what, how, status, counts]) => [
    what,
    `GET /fail/${how}`,
    `/fail/${parameter('how')}`,
    status,
    counts ? [how] : [],
  ]),
];

const VARIANTS = [
  ['esm', false],
  ['cjs', true],
];

/**
 * Declares the shared tests for one framework. By default they run twice: as ESM without middleware spans,
 * and as CommonJS with them.
 * - `variants` replaces those two runs. Each entry is `[module format, whether middleware spans are on]`.
 * - `cases` are added to those of `casesFor`.
 * - `steps` maps a request line, such as `GET /users/1`, to its expected middleware and handler spans.
 * - `unjudged` lists extra request lines to send. The shared tests do not check their route or status.
 * - `more` declares extra tests. It receives a function that returns the result of the run.
 */
export function describeFramework(
  framework,
  { variants = VARIANTS, cases = [], unjudged = [], steps, more },
) {
  const { id, title = id, parameter = (name) => `:${name}`, passesBaggage = true } = framework;
  const all = [...casesFor(parameter), ...cases];
  const input = {
    lines: [...all.map(([, line]) => line), ...unjudged, 'GET /reset/7/hunter2'],
    headers: Object.fromEntries(all.map((each) => [each[1], each[5]])),
  };
  const visit = (options) => runShop(framework, visitShop, { input, nodeArgs: ['--expose-gc'], ...options });
  let bare;

  for (const [format, withSteps] of variants) {
    describe(`${title} (${format}), ${withSteps ? 'with' : 'without'} middleware spans`, () => {
      let result;
      before(async () => {
        bare ??= await visit({ format: 'cjs', traced: false });
      });
      before(async () => {
        const own = withSteps ? `  ${id}: { middleware-spans: true }\n` : '';
        const files = { '.otel.yml': `probes:\n  http: { ignore-paths: [/users/ignored] }\n${own}` };
        result = await visit({ format, files });
      });

      /** Asserts that the handler's span is in its own request's trace, and saw that request's baggage. */
      function assertBelongs(line) {
        const [, url] = line.split(' ');
        const span = only(result.spans, `work ${url}`);
        const isParent = (step) => step.spanId === span.parentSpanId;
        assertChild(span, withSteps ? only(stepsOf(result, line), isParent) : spanOf(result, line));
        if (passesBaggage) assert.equal(span.attributes.baggage, url);
        return span;
      }

      it('behaves as without the agent', () => assert.deepEqual(result.value, bare.value));

      for (const [what, line, route, status, exceptions = []] of all) {
        it(`gives ${route ?? 'no route'} and ${exceptions.length} exception(s) for ${what}`, () => {
          assertRoute(result, line, route);
          assertOutcome(spanOf(result, line), status, exceptions);
        });
      }

      it('redacts a secret parameter, also where an error quotes the path', () => {
        const line = 'GET /reset/7/REDACTED';
        assertRoute(result, line, `/reset/${parameter('id')}/${parameter('resetToken')}`);
        assertOutcome(spanOf(result, line), 500, ['/reset/7/REDACTED']);
        assert.doesNotMatch(JSON.stringify(result.spans), /hunter2/);
      });

      it('measures each request under its route', () => assertMetricFollowsSpans(result));

      it("keeps the error's type, message and stack", () => {
        const { status, events } = spanOf(result, 'GET /fail/throw');
        assert.equal(status.message, 'throw');
        assert.equal(events[0].attributes['exception.type'], 'RangeError');
        assert.match(events[0].attributes['exception.stacktrace'], /^RangeError: throw\n.*app\.[cm]js/);
      });

      it('takes a client that hangs up for no exception', () => {
        const { attributes, events } = spanOf(result, 'GET /users/hang');
        assert.deepEqual([attributes['error.type'], events], ['aborted', []]);
      });

      it('keeps the context across a slow body', () => {
        assert.equal(assertBelongs('POST /upload').attributes.body, '{"a":1}');
      });

      it('keeps concurrent keep-alive requests apart, though one sends the others on', () => {
        for (let id = 1; id <= 8; id++) {
          assertBelongs(`GET /crowd/${id}`);
          assertRoute(result, `GET /crowd/${id}`, `/crowd/${parameter('id')}`);
        }
      });

      it('makes no span for an ignored path', () => {
        const traces = new Set(serverSpans(result).map(({ traceId }) => traceId));
        assert.ok(result.spans.every(({ traceId }) => traces.has(traceId)));
        assert.ok(serverSpans(result).every(({ attributes }) => attributes['url.path'] !== '/users/ignored'));
      });

      it('lets a request be collected while its timer lives on', () => assert.ok(result.value.isCollected));

      if (withSteps) {
        for (const [line, expected] of Object.entries(steps)) {
          it(`has the steps of ${line}`, () =>
            assert.deepEqual(summary(stepsOf(result, line)).sort(), expected.toSorted()));
        }
      } else {
        it('adds no span', () => {
          const added = result.spans.filter(({ kind, scope }) => kind !== 'server' && scope !== 'shop');
          assert.deepEqual(added, []);
        });
      }

      more?.(() => result);
    });
  }
}
