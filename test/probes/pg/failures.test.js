import assert from 'node:assert/strict';
import { assertNotExported, queriesUnder } from '../../support/database.js';
import { attempt, runAndCompare } from '../../support/run.js';
import { needsServers } from '../../support/servers.js';
import { assertAttributes, only } from '../../support/spans.js';
import { withPg } from './support.js';

async function failing({
  pg,
  QueryStream,
  express,
  http,
  trace,
  inSpan,
  relay,
  closedPort,
  listen,
  send,
  once,
  input,
}) {
  const tracer = trace.getTracer('app');
  const errors = {};
  const step = (name, work) =>
    inSpan(tracer, name, work).catch((error) => (errors[name] = error.message.replace(/:\d+$/, '')));
  const client = new pg.Client(input.config);
  await client.connect();
  await client.query('CREATE TEMP TABLE users (email text UNIQUE)');

  await step('literal', () => client.query(`SELECT 'a "hunter2" b'::int`));
  await step('parameter', () => client.query('SELECT $1::uuid', ['hunter2\n    at hunter2 (file.js:1:1)']));
  await step('syntax', () => client.query("SELECT 'hunter2"));
  await step('raised', () =>
    client.query("DO $$ BEGIN RAISE 'no %', reverse('2retnuh') USING ERRCODE = '22000'; END $$"),
  );
  await step('duplicate', () => client.query("INSERT INTO users VALUES ('hunter2'), ('hunter2')"));
  await step('missing', () => client.query('SELECT * FROM nowhere'));
  await step('unlisted', () => client.query("SELECT pg_get_serial_sequence(reverse('x.y.terces'), 'a')"));
  await step('column', () => client.query('INSERT INTO users (age) VALUES (1)'));
  await step('looked up', () => client.query('SELECT $1::regclass', ['hunter2']));
  const own = {
    toPostgres() {
      throw new RangeError('the price 12 is "odd"');
    },
  };
  await step('own', () => client.query('SELECT $1::text', [own]));
  await step('stream', () => client.query(new QueryStream("SELECT 'hunter2'::int")).toArray());

  const app = express();
  const fail = () => client.query('SELECT $1::int', ['hunter2']);
  app.get('/thrown', fail);
  app.get('/copied', () =>
    fail().catch((error) => Promise.reject(new Error(`lookup failed: ${error.message}`))),
  );
  const asOrm = (cause) =>
    Object.assign(new Error('SELECT $1 params: hunter2', { cause }), {
      query: 'SELECT $1',
      params: ['hunter2'],
    });
  app.get('/wrapped', () => fail().catch((cause) => Promise.reject(asOrm(cause))));
  app.use((_error, _request, response, _next) => response.sendStatus(500));
  const web = http.createServer(app);
  const port = await listen(web);
  for (const path of ['/thrown', '/copied', '/wrapped']) await send(port, `GET ${path}`);
  web.close();
  await client.end();

  const nobody = new pg.Pool({ host: '127.0.0.1', port: await closedPort() });
  await step('refused', () => nobody.query('SELECT 1'));

  const link = await relay(input.server);
  const doomed = new pg.Client({ ...input.server, host: '127.0.0.1', port: link.port }).on('error', () => {});
  await doomed.connect();
  once(doomed, 'notice').then(link.close);
  await step('dropped', () => doomed.query("DO $$ BEGIN RAISE NOTICE 'begun'; PERFORM pg_sleep(5); END $$"));
  return errors;
}

describe('pg when things fail', () => {
  needsServers('postgres');
  let result;
  before(async () => {
    const imports = { QueryStream: 'pg-query-stream', express: 'express', http: 'node:http' };
    result = await runAndCompare(
      failing,
      withPg({ imports, env: { OTEL_SEMCONV_EXCEPTION_SIGNAL_OPT_IN: 'logs/dup' } }),
    );
  });

  for (const [name, code, message] of [
    ['literal', '22P02', 'invalid input syntax for type integer: ?'],
    ['parameter', '22P02', 'invalid input syntax for type uuid: ?'],
    ['syntax', '42601', 'unterminated quoted string at or near ?'],
    ['raised', '22000', '?'],
    ['duplicate', '23505', 'duplicate key value violates unique constraint "users_email_key"'],
    ['missing', '42P01', 'relation "nowhere" does not exist'],
    ['unlisted', '0A000', '?'],
    ['column', '42703', 'column "age" of relation "users" does not exist'],
    ['looked up', '42P01', 'relation "?" does not exist'],
    ['stream', '22P02', 'invalid input syntax for type integer: ?'],
  ]) {
    it(`records the SQLSTATE and what is safe of the message: ${name}`, () => {
      const span = only(queriesUnder(result, name));
      assert.deepEqual(span.status, { code: 'error', message });
      assertAttributes(span, { 'error.type': code, 'db.response.status_code': code });
      assert.equal(only(span.events).attributes['exception.message'], message);
    });
  }

  it('keeps the message of an error that the app has written', () =>
    assert.equal(only(queriesUnder(result, 'own')).status.message, 'the price 12 is "odd"'));

  it('leaves the app its own errors', () => assert.match(result.value.literal, /a "hunter2" b/));

  it('exports no value, not even when a handler throws, copies or wraps the error', () => {
    assertNotExported(result, /hunter2|secret/);
    for (const path of ['/thrown', '/copied', '/wrapped']) {
      const { attributes } = only(only(result.spans, `GET ${path}`).events);
      assert.match(
        attributes['exception.stacktrace'],
        /^\w+: (lookup failed: )?invalid input syntax for type integer: \?\n {4}at /,
      );
      assert.equal(attributes['exception.message'].startsWith('lookup failed: '), path === '/copied');
    }
    assert.ok(result.logs.some(({ eventName }) => eventName === 'db.client.operation.exception'));
  });

  it('counts failures in the metric', () => {
    const { points } = only(result.metrics, 'db.client.operation.duration');
    assert.equal(only(points, ({ attributes }) => attributes['error.type'] === '23505').count, 1);
  });

  it('shows a pool that cannot connect', () =>
    assertAttributes(only(queriesUnder(result, 'refused')), {
      'error.type': 'ECONNREFUSED',
      'db.response.status_code': undefined,
    }));

  it('ends the span when the connection drops in mid-query', () => {
    assert.equal(result.value.dropped, 'Connection terminated unexpectedly');
    assert.deepEqual(only(queriesUnder(result, 'dropped')).status, {
      code: 'error',
      message: result.value.dropped,
    });
  });

  it('leaves an unhandled rejection unhandled', async () => {
    const { code, stderr, spans } = await attempt(
      ({ pg, input }) => void new pg.Pool(input.config).query('SELECT 1/0'),
      withPg(),
    );
    assert.equal(code, 1);
    assert.equal(stderr.match(/error: division by zero/g).length, 1);
    assert.equal(only(spans, 'SELECT').status.code, 'error');
    assert.equal(only(spans, 'unhandled rejection').traceId, only(spans, 'SELECT').traceId);
  });
});
