import assert from 'node:assert/strict';
import { run } from '../../support/run.js';
import { names } from '../../support/spans.js';
import { assertRoute, eachMajor, serverSpans, spanOf, stepsOf } from './support.js';

async function shop({ express, fastify, http, Instrumentation, httpProbe, probe, listen, send }) {
  const set = (values) => instrumentation.configure({ probes: { [probe.id]: values } });
  function show(_request, response) {
    response.send('ok');
  }
  function pause(_request, _response, next) {
    set({ enabled: false });
    next();
  }
  // An Express app may even be put together before the start.
  const items = express?.Router().get('/:id', show);
  const early = express?.()
    .use('/fixed', items)
    .use('/shops/:shop', items)
    .use(/^\/v\d+/, items);

  const instrumentation = new Instrumentation([httpProbe(), probe()]);
  await instrumentation.start();
  const app = early ?? fastify();
  app.get('/users/:id', show);
  if (express) app.get('/pause', pause, show);
  else await app.get('/pause', { preHandler: pause }, show).ready();
  const server = express ? http.createServer(app) : app.server;
  const port = await listen(server);
  const bodies = [];
  const get = async (path) => bodies.push((await send(port, `GET ${path}`)).body);

  await get('/users/started');
  if (express) for (const path of ['/FIXED/1', '/shops/12345/1', '/v12345/1']) await get(path);
  set({ 'middleware-spans': true });
  await get('/users/detailed');
  await get('/pause');
  await get('/users/disabled');
  set({ enabled: true });
  await get('/users/enabled');
  await instrumentation.close();
  await get('/users/closed');
  server.close();
  return bodies;
}

for (const framework of ['express', 'fastify']) {
  for (const { title, major, options } of eachMajor(framework)) {
    describe(`an Instrumentation started after ${title} was imported`, () => {
      let result;
      before(async () => {
        const imports = {
          http: 'node:http',
          '{ Instrumentation }': 'probewright',
          httpProbe: 'probewright/probes/http',
          probe: `probewright/probes/${framework}`,
        };
        // The agent provides only the SDK.
        const config = `probes:\n  http: { enabled: false }\n  ${framework}: { enabled: false }\n`;
        result = await run(shop, options({ imports, files: { '.otel.yml': config } }));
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
