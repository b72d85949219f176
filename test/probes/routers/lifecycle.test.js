import assert from 'node:assert/strict';
import { run } from '../../support/run.js';
import { names } from '../../support/spans.js';
import { assertRoute, eachMajor, PACKAGES, serverSpans, spanOf, stepsOf } from './support.js';

/**
 * Takes an Express app and a Fastify app through the life of one Instrumentation. They share a process, to
 * save time. Each request has the name of its framework as its user agent.
 */
async function shop({ express, fastify, http, Instrumentation, listen, send, ...tools }) {
  const set = (id, values) => instrumentation.configure({ probes: { [id]: values } });
  function show(_request, response) {
    response.send('ok');
  }
  const pauseFor = (id) =>
    function pause(_request, _response, next) {
      set(id, { enabled: false });
      next();
    };
  // An Express app may even be put together before the start.
  const items = express.Router().get('/:id', show);
  const expressApp = express()
    .use('/fixed', items)
    .use('/shops/:shop', items)
    .use(/^\/v\d+/, items);

  const instrumentation = new Instrumentation([
    tools.httpProbe(),
    tools.expressProbe(),
    tools.fastifyProbe(),
  ]);
  await instrumentation.start();
  expressApp.get('/users/:id', show).get('/pause', pauseFor('express'), show);
  const fastifyApp = fastify().get('/users/:id', show);
  await fastifyApp.get('/pause', { preHandler: pauseFor('fastify') }, show).ready();
  const servers = { express: http.createServer(expressApp), fastify: fastifyApp.server };
  const ports = { express: await listen(servers.express), fastify: await listen(servers.fastify) };
  const bodies = { express: [], fastify: [] };
  const get = async (id, path) =>
    bodies[id].push((await send(ports[id], `GET ${path}`, { 'user-agent': id })).body);

  // These requests precede any call of `configure`, so they show the effect of `start` alone.
  for (const id in servers) await get(id, '/users/started');
  for (const path of ['/FIXED/1', '/shops/12345/1', '/v12345/1']) await get('express', path);
  for (const id in servers) {
    set(id, { 'middleware-spans': true });
    await get(id, '/users/detailed');
    await get(id, '/pause');
    await get(id, '/users/disabled');
    set(id, { enabled: true });
    await get(id, '/users/enabled');
  }
  await instrumentation.close();
  for (const id in servers) {
    await get(id, '/users/closed');
    servers[id].close();
  }
  return bodies;
}

const FRAMEWORKS = ['express', 'fastify'];
const OFF = { enabled: false };

/** Runs `shop` with one major version of both frameworks. */
function runShop({ major, options }) {
  const imports = {
    express: 'express',
    fastify: 'fastify',
    http: 'node:http',
    '{ Instrumentation }': 'probewright',
    httpProbe: 'probewright/probes/http',
    expressProbe: 'probewright/probes/express',
    fastifyProbe: 'probewright/probes/fastify',
  };
  const files = {
    // The agent provides only the SDK.
    '.otel.yml': { probes: { http: OFF, express: OFF, fastify: OFF } },
    'node_modules/express': PACKAGES.express[major],
    'node_modules/fastify': PACKAGES.fastify[major],
  };
  return run(shop, options({ imports, files }));
}

/** Returns one framework's responses, and all spans except the traces of the other framework's requests. */
function selectFramework(result, framework) {
  const other = FRAMEWORKS.find((id) => id !== framework);
  const otherTraces = serverSpans(result)
    .filter(({ attributes }) => attributes['user_agent.original'] === other)
    .map(({ traceId }) => traceId);
  const spans = result.spans.filter(({ traceId }) => !otherTraces.includes(traceId));
  return { spans, value: result.value[framework] };
}

const runsByMajor = {};

for (const framework of FRAMEWORKS) {
  for (const { title, major, options } of eachMajor(framework)) {
    describe(`an Instrumentation started after ${title} was imported`, () => {
      let result;
      before(async () => {
        runsByMajor[major] ??= runShop({ major, options });
        result = selectFramework(await runsByMajor[major], framework);
      });
      const hasHandlerSpan = (line) => names(stepsOf(result, line)).includes('handler show');

      it('gives routes', () => assertRoute(result, 'GET /users/started', '/users/:id'));

      it('takes up middleware-spans at once', () => {
        assert.deepEqual(stepsOf(result, 'GET /users/started'), []);
        assert.ok(hasHandlerSpan('GET /users/detailed'));
      });

      it('ends the step during which it is disabled, and starts no more', () => {
        assert.match(stepsOf(result, 'GET /pause').at(-1).name, / pause$/);
      });

      it('leaves the bare HTTP span while disabled', () => {
        assertRoute(result, 'GET /users/disabled', undefined);
        assert.deepEqual(stepsOf(result, 'GET /users/disabled'), []);
      });

      it('works again when enabled', () => {
        assertRoute(result, 'GET /users/enabled', '/users/:id');
        assert.ok(hasHandlerSpan('GET /users/enabled'));
      });

      it('makes no span after close', () => {
        assert.equal(serverSpans(result).length, result.value.length - 1);
        assert.equal(new Set(result.spans.map(({ traceId }) => traceId)).size, result.value.length - 1);
      });

      it('lets the app answer throughout', () => assert.deepEqual([...new Set(result.value)], ['ok']));

      if (framework !== 'express') return;
      it('recovers earlier mounts, and never takes a raw path for one', () => {
        const routeOf = (path) => spanOf(result, `GET ${path}`).attributes['http.route'];
        assert.equal(routeOf('/FIXED/1'), '/fixed/:id');
        // Only the newer releases of Express 5 keep a mount's path.
        assert.match(
          routeOf('/shops/12345/1'),
          major === 4 ? /^\/shops\/:shop\/:id$/ : /^\/(shops\/:shop|\*)\/:id$/,
        );
        assert.ok(['/*/:id', '/^\\/v\\d+/:id'].includes(routeOf('/v12345/1')));
      });
    });
  }
}
