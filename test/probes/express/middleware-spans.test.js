import assert from 'node:assert/strict';
import { assertChild, names, only } from '../../support/spans.js';
import { assertOutcome, eachMajorInOneApp, spanOf, stepsOf, summary } from '../routers/support.js';

async function shop({ express, http, trace, listen, send }) {
  const work = (name) => {
    const attributes = { 'parent.open': trace.getActiveSpan()?.isRecording() };
    trace.getTracer('shop').startSpan(name, { attributes }).end();
  };
  const app = express();
  function authenticate(req, _res, next) {
    setImmediate(() => {
      work(`look up ${req.url}`);
      next();
      work(`after ${req.originalUrl}`);
    });
  }
  async function show(req, res) {
    await null;
    work(`render ${req.originalUrl}`);
    res.send(req.params);
  }
  const skip = (_req, _res, next) => next('route');
  const explode = () => {
    throw new Error('broken');
  };
  const missing = (_req, _res, next) => next(Object.assign(new Error('missing'), { status: 404 }));
  const guard = (_req, res) => res.sendStatus(401);
  const log = (error, _req, _res, next) => next(error);
  const apologise = (error, _req, res, _next) => res.status(error.status ?? 500).send(error.message);

  app.use(authenticate);
  app.use('/sub', express().use('/api', express.Router().use(express().get('/:id', skip).get('/:id', show))));
  app.get('/anonymous/:id', (_req, res) => res.send('ok'));
  app.get('/healthz', show).get('/broken', explode).get('/missing', missing);
  app.use('/private', guard.bind(null));
  app.get('/hang', function hang(req) {
    req.socket.destroy();
  });
  app.get(
    '/body',
    (_req, _res, next) => next({ name: 'a-package', message: 'not for export' }),
    (value, _req, res, _next) => res.json(value),
  );
  app.get('/text', (_req, _res, next) => next('just text'));
  app.use(log, apologise);

  const server = http.createServer(app);
  const port = await listen(server);
  const replies = [];
  const paths = 'sub/api/1 anonymous/1 healthz broken missing private hang body text'.split(' ');
  for (const path of paths) replies.push(await send(port, `GET /${path}`));
  server.close();
  return replies;
}

const CONFIG = 'probes:\n  http: { ignore-paths: [/healthz] }\n  express: { middleware-spans: true }\n';
const OPTIONS = { format: 'cjs', imports: { http: 'node:http' }, files: { '.otel.yml': CONFIG } };

for (const { title, getResult } of eachMajorInOneApp(['express'], shop, OPTIONS)) {
  describe(`middleware spans of ${title}`, () => {
    let result;
    before(async () => {
      result = await getResult();
    });
    const wasOpenDuring = (work) => only(result.spans, work).attributes['parent.open'];
    // Express 4 adds two built-in middleware to each app.
    const steps = (line) => stepsOf(result, line).filter(({ name }) => !/ (query|expressInit)$/.test(name));

    it('makes one for each function, and none for routers and apps', () => {
      assert.deepEqual(summary(steps('GET /sub/api/1')), [
        'middleware authenticate',
        'handler skip',
        'handler show',
      ]);
    });

    it('makes each the parent of the work in it', () => {
      const [authenticate, , show] = steps('GET /sub/api/1');
      assertChild(only(result.spans, 'look up /sub/api/1'), authenticate);
      assertChild(only(result.spans, 'render /sub/api/1'), show);
    });

    it('lasts until next is called', () => {
      assert.equal(wasOpenDuring('look up /sub/api/1'), true);
      assert.equal(wasOpenDuring('after /sub/api/1'), false);
    });

    it('lasts until the reply for a handler', () => assert.equal(wasOpenDuring('render /sub/api/1'), true));

    it('names an anonymous handler after its route', () => {
      assert.equal(steps('GET /anonymous/1').at(-1).name, 'handler /anonymous/:id');
    });

    it('fails the step that threw, and records the exception on the request alone', () => {
      assert.deepEqual(summary(steps('GET /broken')), [
        'middleware authenticate',
        'handler explode: broken',
        'error handler log',
        'error handler apologise',
      ]);
      assert.deepEqual(
        steps('GET /broken').flatMap(({ events }) => events),
        [],
      );
      assertOutcome(spanOf(result, 'GET /broken'), 500, ['broken']);
    });

    it('fails no step for a 4xx', () => {
      assert.deepEqual(summary(steps('GET /missing')).slice(1, 3), ['handler missing', 'error handler log']);
    });

    it('fails a step for a value that is no error only if the request fails', () => {
      assert.deepEqual(summary(steps('GET /body')).slice(-2), ['handler /body', 'error handler <anonymous>']);
      const failed = only(steps('GET /text'), 'handler /text');
      assert.equal(failed.status.message, 'just text');
      const later = only(steps('GET /text'), 'error handler log');
      assert.ok(failed.startTime + failed.duration <= later.startTime + 0.01, 'it ends when it calls next');
    });

    it('ends a step that replies in place of calling next', () => {
      assert.deepEqual(summary(steps('GET /private')), ['middleware authenticate', 'middleware guard']);
    });

    it('ends a step whose connection is lost', () => {
      assert.deepEqual(summary(steps('GET /hang')), ['middleware authenticate', 'handler hang']);
    });

    it('makes none on an ignored path', () => {
      assert.equal(new Set(result.spans.map(({ traceId }) => traceId)).size, 8);
      assert.deepEqual(
        names(result.spans).filter((name) => name.includes('healthz')),
        [],
      );
    });
  });
}
