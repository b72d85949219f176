import assert from 'node:assert/strict';
import { run } from '../../support/run.js';
import { assertChild, only } from '../../support/spans.js';
import { assertRoute, eachMajorInOneApp, spanOf, stepsOf } from './support.js';

// Express's middleware and Fastify's callback hooks have the same shape, so one app serves for both.
async function shop({ express, fastify, http, context, propagation, trace, listen, send }) {
  const work = (name, request) => {
    const baggage = propagation.getActiveBaggage()?.getEntry('url')?.value;
    const attributes = { baggage, body: JSON.stringify(request.body) };
    const url = request.originalUrl ?? request.url;
    trace.getTracer('shop').startSpan(`${name} ${url}`, { attributes }).end();
  };
  const handler = async (request, response) => {
    await null;
    work('handle', request);
    return response.send('done');
  };
  const errorHandler = (_error, request, response, _next) => {
    work('recover', request);
    response.send('recovered');
  };
  const setBaggage = (request, _response, next) => {
    const baggage = propagation.createBaggage({ url: { value: request.url } });
    context.with(propagation.setBaggage(context.active(), baggage), next);
  };
  const check = (request, _response, next) => {
    work('check', request);
    next();
  };
  /**
   * Holds requests until there are `count`. The last request resumes all of them, in its own async context.
   */
  const gate = (count, makeError) => {
    const waiting = [];
    return (_request, _response, next) => {
      if (waiting.push(next) === count) for (const each of waiting) each(makeError?.());
    };
  };
  const outside = [];
  const poll = setInterval(() => outside.shift()?.(), 1);
  const queue = (_request, _response, next) => void outside.push(next);
  const fifteen = Array.from({ length: 15 }, () => (_request, _response, next) => next());
  const [early, late, failing, crowd] = [gate(2), gate(2), gate(2, () => new Error('full')), gate(12)];

  let server;
  if (express) {
    const app = express().use(setBaggage, fifteen, express.json());
    app.get('/plain', handler).post('/upload', handler).get('/queued', queue, handler);
    app.get('/early/:id', early, check, handler).get('/late/:id', late, handler);
    app.get('/failing/:id', failing, errorHandler);
    const shared = express.Router().use(crowd).get('/a/:id', handler).get('/b/:id', handler);
    app.use('/x', shared).use('/y/:y', shared);
    server = http.createServer(app);
  } else {
    const app = fastify();
    for (const hook of [setBaggage, ...fifteen]) app.addHook('onRequest', hook);
    app.get('/plain', handler).post('/upload', handler).get('/queued', { preHandler: queue }, handler);
    app
      .get('/early/:id', { onRequest: [early, check] }, handler)
      .get('/late/:id', { preHandler: late }, handler);
    app.get('/failing/:id', { preHandler: failing, errorHandler }, handler);
    const shared = async (plugin) => {
      plugin.addHook('onRequest', crowd).get('/a/:id', handler).get('/b/:id', handler);
    };
    await app.register(shared, { prefix: '/x' }).register(shared, { prefix: '/y/:y' }).ready();
    server = app.server;
  }

  const port = await listen(server);
  const together = (paths) => Promise.all(paths.map((path) => send(port, `GET ${path}`)));
  await together(['/plain', '/queued']);
  await send(port, 'POST /upload', { 'content-type': 'application/json' }, '{"a"', ':', '1}');
  for (const kind of ['early', 'late', 'failing']) await together([`/${kind}/1`, `/${kind}/2`]);
  await together([1, 2, 3].flatMap((id) => [`/x/a/${id}`, `/x/b/${id}`, `/y/0/a/${id}`, `/y/0/b/${id}`]));
  clearInterval(poll);
  server.close();
}

// Context does not depend on the module format, so each format runs with one setting of `middleware-spans`.
for (const [format, withSteps] of [
  ['esm', false],
  ['cjs', true],
]) {
  const env = withSteps
    ? {
        PROBEWRIGHT_PROBES_EXPRESS_MIDDLEWARE_SPANS: 'true',
        PROBEWRIGHT_PROBES_FASTIFY_MIDDLEWARE_SPANS: 'true',
      }
    : {};
  const options = { runner: run, format, imports: { http: 'node:http' }, env };
  for (const { title, getResult } of eachMajorInOneApp(['express', 'fastify'], shop, options)) {
    describe(`context in ${title}, ${withSteps ? 'with' : 'without'} middleware spans`, () => {
      let result;
      before(async () => {
        result = await getResult();
      });

      /** The app's span is in its own request, and has seen that request's baggage. */
      function assertBelongs(name, line) {
        const [, url] = line.split(' ');
        const span = only(result.spans, `${name} ${url}`);
        const steps = stepsOf(result, line);
        assertChild(
          span,
          withSteps ? only(steps, (step) => step.spanId === span.parentSpanId) : spanOf(result, line),
        );
        assert.equal(span.attributes.baggage, url);
        return span;
      }

      it("nests the app's spans in the request", () => void assertBelongs('handle', 'GET /plain'));

      it('keeps span and baggage across a slow body', () => {
        assert.equal(assertBelongs('handle', 'POST /upload').attributes.body, '{"a":1}');
      });

      it('restores the context after a queue that drops it', () =>
        void assertBelongs('handle', 'GET /queued'));

      it("restores it for later middleware after a call from another request's context", () => {
        for (const id of [1, 2]) assertBelongs('check', `GET /early/${id}`);
      });

      it('restores it for the handler', () => {
        for (const path of ['/early/1', '/early/2', '/late/1', '/late/2'])
          assertBelongs('handle', `GET ${path}`);
      });

      it('restores it for an error handler', () => {
        for (const id of [1, 2]) assertBelongs('recover', `GET /failing/${id}`);
      });

      it('keeps the routes of concurrent requests apart', () => {
        for (const route of ['/x/a/:id', '/x/b/:id', '/y/:y/a/:id', '/y/:y/b/:id']) {
          for (const id of [1, 2, 3]) {
            const line = `GET ${route.replace(':y', 0).replace(':id', id)}`;
            assertRoute(result, line, route);
            assertBelongs('handle', line);
          }
        }
      });

      it('runs fifteen middlewares without a listener warning', () => {
        assert.equal(result.stderr, '');
        const { length } = stepsOf(result, 'GET /plain');
        assert.ok(withSteps ? length > 15 : length === 0, `${length} steps`);
      });
    });
  }
}
