import assert from 'node:assert/strict';
import { assertChild, names, only } from '../../support/spans.js';
import { assertOutcome, eachMajorInOneApp, spanOf, stepsOf, summary } from '../routers/support.js';

async function shop({ fastify, trace, send }) {
  const work = (name) => {
    const attributes = { 'parent.open': trace.getActiveSpan()?.isRecording() };
    trace.getTracer('shop').startSpan(name, { attributes }).end();
  };
  function authenticate(request, _reply, done) {
    setImmediate(() => {
      work(`look up ${request.url}`);
      done();
      work(`after ${request.url}`);
    });
  }
  async function load(request) {
    await null;
    work(`load ${request.url}`);
  }
  function show(request, reply) {
    work(`render ${request.url}`);
    reply.send({ body: request.body });
  }
  async function later(_request, reply) {
    setImmediate(() => {
      work('reply later');
      reply.send('late');
    });
    return reply;
  }
  const unzip = (_request, _reply, payload, done) => done(null, payload);
  const envelop = async (_request, _reply, payload) => ({ data: payload });
  const sign = (_request, _reply, payload, done) => done(null, `${payload} signed`);
  const limit = async () => {};
  const guard = async (_request, reply) => reply.code(401).send('who?');
  const explode = () => {
    throw new Error('broken');
  };
  const reject = () => Promise.reject(new Error('rejected'));
  const missing = () => Promise.reject(Object.assign(new Error('missing'), { statusCode: 404 }));
  const log = async () => {};
  const apologise = (error, _request, reply) => void reply.code(error.statusCode ?? 500).send(error.message);
  const lost = (_request, reply) => void reply.code(404).send('lost');

  const app = fastify().addHook('onRequest', authenticate).addHook('onError', log);
  app.setErrorHandler(apologise).setNotFoundHandler(lost);
  const seenByPlugin = [];
  app.register(async (plugin) => {
    plugin.addHook('onRoute', (route) => {
      seenByPlugin.push(route.handler === show, route.preHandler === load);
      route.preValidation = limit;
    });
    plugin.addHook('onSend', sign);
    plugin.post('/all', { preParsing: [unzip], preHandler: load, preSerialization: envelop }, show);
  });
  app.get('/anonymous/:id', () => 'ok');
  app
    .get('/later', later)
    .get('/healthz', show)
    .get('/private', { preHandler: [guard, load] }, show);
  app.get('/broken', explode).get('/rejected', { preHandler: reject }, show).get('/missing', missing);
  app.get('/declined', (_request, reply) => reply.callNotFound());
  app.get('/hang', function hang(request) {
    request.raw.socket.destroy();
  });

  await app.listen({ port: 0, host: '127.0.0.1' });
  const { port } = app.server.address();
  const replies = [await send(port, 'POST /all', { 'content-type': 'application/json' }, '[1]')];
  const paths = 'anonymous/1 later healthz private broken rejected missing declined nowhere hang'.split(' ');
  for (const path of paths) replies.push(await send(port, `GET /${path}`));
  await app.close();
  return { replies, seenByPlugin };
}

const CONFIG = 'probes:\n  http: { ignore-paths: [/healthz] }\n  fastify: { middleware-spans: true }\n';
const OPTIONS = { format: 'cjs', files: { '.otel.yml': CONFIG } };

for (const { title, getResult } of eachMajorInOneApp(['fastify'], shop, OPTIONS)) {
  describe(`middleware spans of ${title}`, () => {
    let result;
    before(async () => {
      result = await getResult();
    });
    const afterFirst = (line) => summary(stepsOf(result, line)).slice(1);
    const wasOpenDuring = (work) => only(result.spans, work).attributes['parent.open'];

    it('makes one for each hook of the app, a plugin or a route, and for the handler', () => {
      assert.deepEqual(summary(stepsOf(result, 'POST /all')), [
        'onRequest authenticate',
        'preParsing unzip',
        'preValidation limit',
        'preHandler load',
        'handler show',
        'preSerialization envelop',
        'onSend sign',
      ]);
    });

    it('makes each the parent of the work in it', () => {
      const steps = stepsOf(result, 'POST /all');
      assertChild(only(result.spans, 'look up /all'), only(steps, 'onRequest authenticate'));
      assertChild(only(result.spans, 'load /all'), only(steps, 'preHandler load'));
      assertChild(only(result.spans, 'render /all'), only(steps, 'handler show'));
    });

    it('lasts until the callback is called', () => {
      assert.equal(wasOpenDuring('look up /all'), true);
      assert.equal(wasOpenDuring('after /all'), false);
    });

    it('lasts until the promise settles', () => assert.equal(wasOpenDuring('load /all'), true));

    it('lasts until the reply for a handler that returns it', () => {
      assert.deepEqual(afterFirst('GET /later'), ['handler later']);
      assert.equal(wasOpenDuring('reply later'), true);
    });

    it('shows plugins the functions that the app gave', () => {
      assert.deepEqual(result.value.seenByPlugin, [true, true]);
    });

    it('names an anonymous handler after its route', () => {
      assert.deepEqual(afterFirst('GET /anonymous/1'), ['handler /anonymous/:id']);
    });

    it('fails the step that threw, and records the exception on the request alone', () => {
      assert.deepEqual(afterFirst('GET /broken'), [
        'handler explode: broken',
        'onError log',
        'error handler apologise',
      ]);
      assert.deepEqual(
        stepsOf(result, 'GET /broken').flatMap(({ events }) => events),
        [],
      );
      assertOutcome(spanOf(result, 'GET /broken'), 500, ['broken']);
    });

    it('fails a hook that rejects', () =>
      assert.equal(afterFirst('GET /rejected')[0], 'preHandler reject: rejected'));
    it('fails no step for a 4xx', () => assert.equal(afterFirst('GET /missing')[0], 'handler missing'));
    it('ends a hook that replies early', () =>
      assert.deepEqual(afterFirst('GET /private'), ['preHandler guard']));
    it('ends a step whose connection is lost', () =>
      assert.deepEqual(afterFirst('GET /hang'), ['handler hang']));

    it('makes one for the not-found handler', () => {
      assert.deepEqual(afterFirst('GET /declined'), ['handler /declined', 'handler lost']);
      assert.deepEqual(afterFirst('GET /nowhere'), ['handler lost']);
    });

    it('makes none on an ignored path', () => {
      assert.equal(new Set(result.spans.map(({ traceId }) => traceId)).size, 10);
      assert.deepEqual(
        names(result.spans).filter((name) => name.includes('healthz')),
        [],
      );
    });
  });
}
