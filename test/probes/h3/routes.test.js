import assert from 'node:assert/strict';
import { join } from 'node:path';
import { hasVersion, LIBRARIES } from '../../support/libraries.js';
import { installed, linkTo } from '../../support/project.js';
import { run, runAndCompare } from '../../support/run.js';
import { assertChild, only } from '../../support/spans.js';
import {
  assertMetricFollowsSpans,
  assertOutcome,
  assertRoute,
  spanOf,
  stepsOf,
  summary,
} from '../routers/support.js';

async function shop({ http, trace, inSpan, listen, send, load, input: { major, requests } }) {
  const h3 = await load('h3');
  const handler = h3.eventHandler;
  const ok = () => handler(() => 'ok');
  const failing = (make) => handler(async () => Promise.reject(make()));
  const app = major === 1 ? h3.createApp() : new h3.H3({ silent: true });
  const router = () => (major === 1 ? h3.createRouter() : new h3.H3());
  const under = (path) => (major === 1 ? path : `${path}/**`);
  // Version 1 prints the errors that it has not made itself.
  console.error = () => {};

  app.use(handler(function log() {}));
  app.use(
    under('/admin'),
    handler(function login() {
      throw h3.createError({ statusCode: 401 });
    }),
  );
  app.use(
    under('/users'),
    handler(function audit() {}),
  );
  app.use(under('/graphql'), ok());
  app.use(
    under('/passed'),
    handler(() => {}),
  );

  const routes = major === 1 ? router() : app;
  routes.get('/', ok());
  routes.get(
    '/users/:id',
    handler(function show() {
      return inSpan(trace.getTracer('app'), 'lookup', () => 'ok');
    }),
  );
  routes.post('/users/:id', ok());
  routes.get('/files/**', ok());
  routes.get(
    '/broken',
    failing(() => new RangeError('no stock')),
  );
  routes.get(
    '/missing',
    failing(() => h3.createError({ statusCode: 404, message: 'no such order' })),
  );
  routes.get(
    '/returned',
    handler(() => h3.createError({ statusCode: 503, message: 'closed' })),
  );
  const any = major === 1 ? routes.use : routes.all.bind(routes);
  any('/v1/**', h3.useBase('/v1', router().get('/items/:id', ok()).handler));
  // The app itself strips the tenant's name from the path.
  const tenants = router().get('/plans/:id', ok());
  any(
    '/t/**',
    handler((event) => {
      if (major === 1) event._path = event.node.req.url = '/plans/1';
      else event.url.pathname = '/plans/1';
      return tenants.handler(event);
    }),
  );

  const orders = router().get('/', ok()).get('/:id', ok());
  if (major === 1) {
    app.use('/api', h3.createApp().use('/orders', orders.handler));
    app.use(routes.handler);
  } else {
    app.mount('/api', router().mount('/orders', orders));
    app.mount('/fetched', router().get('/:id', ok()).fetch);
    app.get('/page', (event) => h3.fetchWithEvent(event, '/files/a'));
    app.use('/caught', (_, next) => next().catch(() => 'sorry'));
    app.get(
      '/caught',
      failing(() => new Error('hidden')),
    );
    app.use('/twice/**', async (_, next) => void (await next()));
    app.use('/twice/inner', ok());
  }

  const server = http.createServer(major === 1 ? h3.toNodeListener(app) : h3.toNodeHandler(app));
  const port = await listen(server);
  const replies = [];
  for (const line of requests) {
    const { status, body } = await send(port, line);
    replies.push([line, status, body.replaceAll(port, 'port')]);
  }
  server.close();
  return replies;
}

const ROUTES = {
  'GET /': '/',
  'GET /users/7?tab=a/b': '/users/:id',
  'POST /users/7': '/users/:id',
  'GET /files/a/b': '/files/**',
  'GET /api/orders': '/api/orders',
  'GET /api/orders/7': '/api/orders/:id',
  'GET /v1/items/7': '/v1/items/:id',
  'GET /t/acme/plans/1': '/plans/:id',
  'GET /broken': '/broken',
  'GET /missing': '/missing',
  'GET /returned': '/returned',
  'GET /nowhere': undefined,
  'GET /passed/on': undefined,
};
const ROUTES_OF = {
  1: { ...ROUTES, 'POST /graphql/a': '/graphql', 'GET /admin/a': '/admin' },
  2: {
    ...ROUTES,
    'POST /graphql/a': '/graphql/**',
    'GET /admin/a': '/admin/**',
    'GET /fetched/7': '/fetched/:id',
    'GET /page': '/page',
    'GET /caught': '/caught',
    'GET /twice/inner': '/twice/inner',
  },
};

// Under `test:versions`, the swapped-in version replaces its major.
const copyOf = (major) =>
  hasVersion('h3', `${major}.x`)
    ? installed('h3')
    : linkTo(join(LIBRARIES, 'node_modules', major === 1 ? 'h3-old' : 'h3'));

for (const major of [1, 2]) {
  describe(`h3 ${major}`, () => {
    const start = (more) =>
      run(shop, {
        files: { 'node_modules/h3': copyOf(major) },
        imports: { http: 'node:http', '{ trace }': '@opentelemetry/api' },
        input: { major, requests: Object.keys(ROUTES_OF[major]) },
        ...more,
      });
    let bare;
    before(async () => {
      bare = await start({ traced: false });
    });

    for (const [format, hasSteps] of [
      ['esm', major === 1],
      ['cjs', major === 2],
    ]) {
      describe(`in an ${format} app`, () => {
        let result;
        before(async () => {
          result = await start({ format, env: { PROBEWRIGHT_PROBES_H3_MIDDLEWARE_SPANS: String(hasSteps) } });
        });

        it('answers as it does untraced', () => assert.deepEqual(result.value, bare.value));

        for (const [line, route] of Object.entries(ROUTES_OF[major]))
          it(`gives ${line} ${route ? `the route ${route}` : 'no route'}`, () =>
            assertRoute(result, line, route));

        it('counts each request under its route', () => assertMetricFollowsSpans(result));

        it('records an error that is thrown or returned, unless it is a 4xx', () => {
          assertOutcome(spanOf(result, 'GET /broken'), 500, ['no stock']);
          assertOutcome(spanOf(result, 'GET /returned'), 503, ['closed']);
          assertOutcome(spanOf(result, 'GET /missing'), 404, []);
          assertOutcome(spanOf(result, 'GET /nowhere'), 404, []);
          if (major === 2) assertOutcome(spanOf(result, 'GET /caught'), 200, ['hidden']);
        });

        it(hasSteps ? 'has a span for each middleware and handler' : 'adds no span', () => {
          const line = 'GET /users/7?tab=a/b';
          const steps = stepsOf(result, line);
          assert.deepEqual(
            summary(steps),
            hasSteps ? ['middleware log', 'middleware audit', 'handler show'] : [],
          );
          assertChild(only(result.spans, 'lookup'), steps.at(-1) ?? spanOf(result, line));
          if (hasSteps)
            assert.deepEqual(summary(stepsOf(result, 'GET /broken')), [
              'middleware log',
              'handler /broken: no stock',
            ]);
        });
      });
    }
  });
}

describe('the stack of an h3 1 app', () => {
  async function editStack({ http, listen, send, load }) {
    const { createApp, eventHandler, toNodeListener } = await load('h3');
    const [mine, removed, inserted, swapped] = ['mine', 'removed', 'inserted', 'swapped'].map((answer) =>
      eventHandler(() => answer),
    );
    const app = createApp().use('/a', removed).use('/a', mine);
    const server = http.createServer(toNodeListener(app));
    const port = await listen(server);
    const get = async (path) => (await send(port, `GET ${path}`)).body;
    const indexOf = (handler) => app.stack.findIndex((layer) => layer.handler === handler);

    const seen = [await get('/a/1'), indexOf(removed), indexOf(mine)];
    app.stack.splice(indexOf(removed), 1);
    seen.push(await get('/a/2'));
    if (app.resolve) seen.push((await app.resolve('/a')).handler === mine);
    app.stack.unshift({ route: '/b', handler: inserted });
    app.stack[indexOf(mine)].handler = swapped;
    seen.push(await get('/b/3'), await get('/a/4'), Reflect.ownKeys(app.stack), Object.keys(app));
    server.close();
    return seen;
  }

  it("holds the app's own handlers, and is still traced after the app has edited it", async () => {
    const result = await runAndCompare(editStack, {
      files: { 'node_modules/h3': copyOf(1) },
      imports: { http: 'node:http' },
    });
    assert.deepEqual(result.value.slice(0, 4), ['removed', 0, 1, 'mine']);
    assertRoute(result, 'GET /b/3', '/b');
    assertRoute(result, 'GET /a/4', '/a');
  });
});
