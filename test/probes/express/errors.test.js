import assert from 'node:assert/strict';
import { attempt, runAndCompare, warnings } from '../../support/run.js';
import { assertOutcome, assertRoute, eachMajor, spanOf } from '../routers/support.js';

async function shop({ express, http, listen, send, input }) {
  const fail = (message, fields) => () => {
    throw Object.assign(new RangeError(message), fields);
  };
  const handOn = (error, _req, _res, next) => next(error);
  const answer = (status) => (_error, _req, res, _next) => res.sendStatus(status);
  const refuse = (_req, res, next) => {
    res.status(403);
    next(new Error('refused'));
  };
  // In this mode Express logs no errors.
  const app = express().set('env', 'test');

  app.get('/throw/:id', fail('thrown'));
  app.get('/next', (_req, _res, next) => setImmediate(next, new Error('passed')));
  app.get('/reject', async () => fail('rejected')());
  app.get('/text', (_req, _res, next) => next('just text'));
  app.use('/middleware', fail('in middleware'));
  const inner = express.Router().get('/:id', fail('deep'), handOn).use(handOn);
  app.use('/deep', express().use('/er', inner, handOn));
  app.get('/answered', fail('answered'), answer(503));
  app.get('/recovered', fail('recovered'), answer(200));
  app.get('/mapped', fail('mapped'), answer(400));
  app.get('/twice', fail('first'), (_error, _req, _res, _next) => fail('second')());
  app.get('/missing', fail('missing', { status: 404 }));
  app.get('/gateway', fail('gateway', { statusCode: 502 }));
  app.get('/refused', refuse);
  app.get('/refused-then-failed', refuse, answer(500));
  app.post('/json', express.json(), (_req, res) => res.end());
  app.param('order', (_req, _res, next) => next(new Error('no database')));
  app.get('/orders/:order', (_req, res) => res.end());
  const body = { name: 'a-package', message: 'not for export' };
  const reply = (status) => (value, _req, res, _next) => res.status(status).json(value);
  app.get('/body', (_req, _res, next) => next(body), reply(200));
  app.get('/body/text', (_req, _res, next) => next('not for export'), reply(201));
  app.get('/body/missing', (_req, _res, next) => next(body), reply(404));
  app.get('/body/failed', fail('cause'), (_error, _req, _res, next) => next(body), reply(500));
  app.use((req, _res, next) => next(req.url === '/pages/1' ? new Error('path-less') : undefined));
  app.use('/pages', answer(503));
  app.use(handOn);

  const server = http.createServer(app);
  const port = await listen(server);
  const replies = [await send(port, 'POST /json', { 'content-type': 'application/json' }, '{')];
  for (const line of input.lines) replies.push(await send(port, line));
  server.close();
  // Express's error page continues with the stack, which includes the probe's frames.
  return replies.map(({ status, body }) => [status, body.split('<br>')[0]]);
}

const cases = (major) => [
  ['an error that is thrown', 'GET /throw/1', '/throw/:id', 500, ['thrown']],
  ['an error passed to next', 'GET /next', '/next', 500, ['passed']],
  ...(major === 5 ? [['a rejection', 'GET /reject', '/reject', 500, ['rejected']]] : []),
  ['a value that is no Error', 'GET /text', '/text', 500, ['just text']],
  ['an error in middleware', 'GET /middleware/1', '/middleware', 500, ['in middleware']],
  ['an error that passes many handlers', 'GET /deep/er/1', '/deep/er/:id', 500, ['deep']],
  ['an error answered with a 5xx', 'GET /answered', '/answered', 503, ['answered']],
  ['an error answered with a 200', 'GET /recovered', '/recovered', 200, ['recovered']],
  ['an error answered with a 4xx', 'GET /mapped', '/mapped', 400, ['mapped']],
  ['an error handler that throws', 'GET /twice', '/twice', 500, ['first', 'second']],
  ['an error that carries a 4xx', 'GET /missing', '/missing', 404, []],
  ['an error that carries a 5xx', 'GET /gateway', '/gateway', 502, ['gateway']],
  ['an error after the app chose a 4xx', 'GET /refused', '/refused', 403, []],
  ['a chosen 4xx that becomes a 5xx', 'GET /refused-then-failed', '/refused-then-failed', 500, ['refused']],
  ['an error in a parameter callback', 'GET /orders/1', '/orders/:order', 500, ['no database']],
  ['a body passed to next', 'GET /body', '/body', 200, []],
  ['a text passed to next as the body', 'GET /body/text', '/body/text', 201, []],
  ['the body of a 4xx passed to next', 'GET /body/missing', '/body/missing', 404, []],
  ['an error whose reply is passed to next', 'GET /body/failed', '/body/failed', 500, ['cause']],
  ['a mounted error handler', 'GET /pages/1', undefined, 503, ['path-less']],
  ['a parameter that cannot be decoded', 'GET /throw/%E0', undefined, 400, []],
];

for (const { title, major, options } of eachMajor('express')) {
  describe(`errors in ${title}`, () => {
    let result;
    before(async () => {
      const lines = cases(major).map(([, line]) => line);
      result = await runAndCompare(shop, options({ imports: { http: 'node:http' }, input: { lines } }));
    });

    for (const [what, line, route, status, exceptions] of cases(major)) {
      it(`records ${exceptions.length} exception(s) for ${what}`, () => {
        assertRoute(result, line, route);
        assertOutcome(spanOf(result, line), status, exceptions);
      });
    }

    it('takes malformed JSON for no exception', () => assertOutcome(spanOf(result, 'POST /json'), 400, []));

    it('ends the span of a request whose error cannot be read', async () => {
      async function unreadable({ express, http, listen, send }) {
        const fail = () => {
          throw new Error('unreadable');
        };
        const app = express()
          .get('/', (_req, _res, next) => next(new Proxy({}, { get: fail, getPrototypeOf: fail })))
          .use((_error, _req, res, _next) => res.sendStatus(500));
        const server = http.createServer(app);
        const { status } = await send(await listen(server), 'GET /');
        server.close();
        return status;
      }
      const outcome = await attempt(unreadable, options({ format: 'cjs', imports: { http: 'node:http' } }));
      assert.equal(outcome.value, 500);
      assert.equal(spanOf(outcome, 'GET /').status.code, 'error');
      assert.match(warnings(outcome).join(), /unreadable/);
    });

    it("keeps the error's type, message and stack", () => {
      const { status, events } = spanOf(result, 'GET /throw/1');
      assert.equal(status.message, 'thrown');
      assert.equal(events[0].attributes['exception.type'], 'RangeError');
      assert.match(events[0].attributes['exception.stacktrace'], /^RangeError: thrown\n.*app\.[cm]js/);
    });
  });
}
