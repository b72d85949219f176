import assert from 'node:assert/strict';
import { hasVersion } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';
import { FORMATS } from '../../support/run.js';
import { assertAttributes, assertChild, names, only } from '../../support/spans.js';
import { createComparedRunner } from '../http/compare.js';

const isModern = hasVersion('@trpc/server', '>=11');
const imports = {
  '{ trace }': '@opentelemetry/api',
  '{ initTRPC, TRPCError }': '@trpc/server',
  '{ createHTTPHandler }': '@trpc/server/adapters/standalone',
  http: 'node:http',
  events: 'node:events',
};

async function app({
  trace,
  initTRPC,
  TRPCError,
  createHTTPHandler,
  http,
  events,
  listen,
  send,
  inSpan,
  input: isModern,
}) {
  const tracer = trace.getTracer('app');
  const work = async (name) => {
    await new Promise(setImmediate);
    tracer.startSpan(name).end();
    return name;
  };
  const fail = (error) => () => {
    throw error;
  };
  const t = initTRPC.context().create({ isDev: false });
  const guarded = t.procedure.use(t.middleware(({ next }) => work('guard').then(() => next())));
  const router = t.router({
    user: t.router({ byId: guarded.input(String).query(({ input }) => work(`load ${input.length}`)) }),
    pay: t.procedure.mutation(() => 'paid'),
    broken: t.procedure.query(fail(new RangeError('out of stock'))),
    denied: t.procedure.use(fail(new TRPCError({ code: 'FORBIDDEN' }))).query(() => 1),
    strict: t.procedure.input(fail(new Error('SECRET is no number'))).query(() => 1),
    leaky: t.procedure.output(fail(new Error('SECRET is no number'))).query(() => 1),
    countdown: t.procedure.input(Number).query(({ input }) => (input > 0 ? caller.countdown(input - 1) : 0)),
    ...(isModern && {
      joined: t.procedure.concat(initTRPC.create().procedure).query(() => 1),
      feed: t.procedure.subscription(async function* () {
        yield await work('first event');
        throw new Error('feed broke');
      }),
      waiting: t.procedure.subscription(async function* ({ signal }) {
        yield 1;
        await events.once(new events.EventEmitter(), 'never', { signal });
      }),
      pages: t.procedure.query(async function* () {
        yield* [1, 2];
      }),
    }),
  });
  const caller = router.createCaller({});
  const server = http.createServer(createHTTPHandler({ router, createContext: () => ({}) }));
  // tRPC keeps an event stream's connection open even if the client sent `connection: close`.
  server.on('request', ({ socket }, response) => response.on('finish', () => socket.end()));
  const port = await listen(server);
  const ask = (path) => send(port, `GET /${encodeURI(path)}`);
  const seen = [
    await ask(`user.byId,user.byId,broken,denied,leaky,absent?batch=1&input={"0":"a","1":"bb"}`),
    await send(port, 'POST /pay', { 'content-type': 'application/json' }, '"SECRET"'),
    await inSpan(tracer, 'direct', () => caller.countdown(1)),
    await ask('x').then(() =>
      inSpan(tracer, 'rethrowing', async () => {
        const outer = t.router({
          outer: t.procedure.query(() => caller.strict().catch((error) => fail(new Error(error.message))())),
        });
        return outer
          .createCaller({})
          .outer()
          .catch((error) => error.message);
      }),
    ),
  ];
  if (isModern) {
    seen.push(await caller.joined(), await ask('feed'));
    for await (const page of await caller.pages()) if (seen.push(page)) break;
    const controller = new AbortController();
    const waiting = await router.createCaller({}, { signal: controller.signal }).waiting();
    await waiting.next();
    controller.abort();
    seen.push(await waiting.next().catch((error) => error.name));
  }
  server.close().closeAllConnections();
  return seen;
}

const runIn = createComparedRunner(app, { imports, input: isModern, files: withLibraries('@trpc/server') });

for (const format of FORMATS) {
  describe(`trpc (${format})`, () => {
    let result;
    const span = (name) => only(result.spans, name);
    const parentOf = ({ parentSpanId }) => only(result.spans, ({ spanId }) => spanId === parentSpanId);
    before(async () => {
      result = await runIn({ format });
    });

    it('gives each procedure of a batch a span under the request, around its own work', () => {
      const [one, two] = ['load 1', 'load 2'].map((name) => parentOf(span(name)));
      assert.notEqual(one.spanId, two.spanId);
      const request = parentOf(one);
      assert.equal(request.attributes['http.request.method'], 'GET');
      assert.deepEqual(names(result.spans.filter((each) => each.parentSpanId === request.spanId)).sort(), [
        'broken',
        'denied',
        'leaky',
        'user.byId',
        'user.byId',
      ]);
      for (const guard of result.spans.filter(({ name }) => name === 'guard'))
        assert.equal(parentOf(guard).name, 'user.byId');
      assert.deepEqual([one.kind, one.status.code], ['server', 'unset']);
      assertAttributes(one, {
        'rpc.system.name': 'trpc',
        'rpc.method': 'user.byId',
        'rpc.status_code': 'OK',
      });
      assertAttributes(span('pay'), { 'trpc.procedure.type': 'mutation' });
    });

    it('records the error that a procedure throws', () => {
      assert.deepEqual(span('broken').status, { code: 'error', message: 'out of stock' });
      assertAttributes(span('broken'), { 'error.type': 'INTERNAL_SERVER_ERROR' });
      assertAttributes(only(span('broken').events), { 'exception.type': 'RangeError' });
    });

    it("has the code of a caller's mistake, which is no failure", () => {
      assert.equal(span('denied').status.code, 'unset');
      assertAttributes(span('denied'), { 'rpc.status_code': 'FORBIDDEN', 'error.type': undefined });
      assertAttributes(span('strict'), { 'rpc.status_code': 'BAD_REQUEST' });
    });

    it("exports neither input nor a validator's message, even when the app throws that on", () => {
      assert.equal(span('outer').status.message, 'Invalid input');
      assert.equal(span('leaky').status.message, 'Output validation failed');
      assert.doesNotMatch(JSON.stringify(result.spans), /SECRET/);
    });

    it('traces server-side calls, a recursive one too', () => {
      const [inner, outer] = result.spans.filter(({ name }) => name === 'countdown');
      assertChild(inner, outer);
      assertChild(outer, span('direct'));
    });

    it('measures each call', () => {
      const { points } = only(result.metrics, 'rpc.server.call.duration');
      const of = (path) => only(points, ({ attributes }) => attributes['rpc.method'] === path);
      assert.equal(of('user.byId').count, 2);
      assertAttributes(of('broken'), { 'error.type': 'INTERNAL_SERVER_ERROR' });
    });

    if (!isModern) return;

    it('makes one span for procedures that concat has joined', () => {
      assert.equal(span('joined').parentSpanId, undefined);
    });

    it("has a generator's work and error in a span of its own", () => {
      assertChild(span('feed stream'), span('feed'));
      assertChild(span('first event'), span('feed stream'));
      assert.deepEqual(span('feed stream').status, { code: 'error', message: 'feed broke' });
    });

    it('ends a stream that is left or aborted, without an error', () => {
      for (const name of ['pages stream', 'waiting stream']) assert.equal(span(name).status.code, 'unset');
    });
  });
}
