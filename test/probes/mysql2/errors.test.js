import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { runAndCompare } from '../../support/run.js';
import { assertAttributes, names, only } from '../../support/spans.js';
import { appOptions, exported, needsDatabase, queriesOf } from './support.js';

async function failures({ mysql, express, http, app, input: { server }, ...helpers }) {
  const { step, call, ask, facts } = app;
  const { once, relay, closedPort, listen, send } = helpers;
  const seen = {};
  const see = async (name, work) => (seen[name] = facts(await step(name, work)));
  const fail = (name, ...args) => see(name, async () => (await call(...args)).error);
  const errorOf = async (emitter) => (await once(emitter, 'error'))[0];

  const db = mysql.createConnection(server);
  const insert = 'INSERT INTO users VALUES (?)';
  const name = `it's "secret1" for key 'x' and secrettwo`;
  await ask(db, 'query', 'CREATE TEMPORARY TABLE users (name VARCHAR(60) PRIMARY KEY)');
  await ask(db, 'query', insert, [name]);
  await ask(db, 'query', "SET @text = 'the balance of secretthree is low'");

  await fail('duplicate', db, 'query', insert, [name]);
  await fail('duplicate executed', db, 'execute', insert, [name]);
  await fail('syntax', db, 'query', 'SELECT FROM WHERE name = ?', [name]);
  await fail('syntax executed', db, 'execute', "SELECT FROM WHERE name = 'secretfour'");
  await fail('syntax prepared', db, 'prepare', "SELECT FROM WHERE name = 'secretfour'");
  await fail('unlisted', db, 'query', "SET time_zone = reverse('evifterces')");
  await fail('signal', db, 'query', "SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = @text");
  await fail(
    'signal number',
    db,
    'query',
    "SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = 30001, MESSAGE_TEXT = @text",
  );
  await fail(
    'signal state',
    db,
    'query',
    "SIGNAL SQLSTATE 'U0001' SET MYSQL_ERRNO = 1234, MESSAGE_TEXT = @text",
  );
  await see('event', () => errorOf(db.query(insert, [name])));
  await see('event executed', () => errorOf(db.execute('SELECT FROM')));
  await see('stream', () => errorOf(db.query(insert, [name]).stream()));
  await see('undefined', () =>
    db
      .promise()
      .execute(insert, [undefined])
      .catch((error) => error),
  );
  await see('unhandled', async () => {
    db.promise().query(insert, [name]);
    return (await once(process, 'unhandledRejection'))[0];
  });

  const web = http.createServer(express().get('/', () => db.promise().query(insert, [name])));
  seen.status = (await send(await listen(web), 'GET /')).status;
  web.close();

  await ask(db, 'end');
  await fail('closed', db, 'query', 'SELECT 1');
  await see('closed event', () => {
    const error = errorOf(db);
    db.query('SELECT 1');
    return error;
  });

  const nowhere = { ...server, host: '127.0.0.1', port: await closedPort() };
  const pool = mysql.createPool(nowhere);
  await fail('refused', mysql.createConnection(nowhere), 'query', 'SELECT 1');
  await fail('refused pool', pool, 'query', 'SELECT 1');
  await fail('refused pool executed', pool, 'execute', 'SELECT 1');
  await see('refused pool event', () => errorOf(pool.query('SELECT 1')));
  await fail('refused lease', pool, 'getConnection');
  for (const step in seen) if (step.startsWith('refused')) seen[step].message = undefined;

  // The relay is cut before it can pass the query on.
  const line = await relay(server);
  const dropped = async (name, work) => {
    const connection = mysql.createConnection({ ...server, host: '127.0.0.1', port: line.port });
    await ask(connection, 'ping');
    const error = await step(name, () => {
      const failure = work(connection);
      line.cut();
      return failure;
    });
    seen[name] = {
      isLost: ['PROTOCOL_CONNECTION_LOST', 'ECONNRESET'].includes(error.code),
      fatal: error.fatal,
    };
  };
  await dropped('dropped', async (connection) => {
    const calls = ['query', 'execute'].map((method) =>
      call(
        connection.on('error', () => {}),
        method,
        'SELECT 1',
      ),
    );
    return (await Promise.all(calls))[0].error;
  });
  await dropped('dropped stream', (connection) => {
    connection
      .query('SELECT 1')
      .stream()
      .on('error', () => {});
    return errorOf(connection);
  });
  await step('destroyed', async () => {
    const connection = mysql.createConnection({ ...server, host: '127.0.0.1', port: line.port });
    await ask(connection, 'ping');
    connection.on('error', () => {}).query('SELECT 1', () => {});
    connection.destroy();
    line.close();
    await new Promise((resolve) => connection.stream.on('close', resolve));
  });

  // Nobody listens for this one's error, so mysql2 throws it.
  const lone = mysql.createConnection(server);
  await see('unheard', async () => {
    lone.query('SELECT FROM');
    return (await once(process, 'uncaughtException'))[0];
  });
  lone.on('error', () => {}).stream.destroy();
  return seen;
}

describe('a failing mysql2 call', () => {
  const server = needsDatabase();
  let result;
  before(async () => {
    const options = {
      imports: { express: 'express', http: 'node:http' },
      files: withLibraries('express'),
      // Express prints a handler's error unless it is under test.
      env: { NODE_ENV: 'test', OTEL_SEMCONV_EXCEPTION_SIGNAL_OPT_IN: 'logs/dup' },
    };
    result = await runAndCompare(failures, appOptions({ server }, options));
  });

  function assertFailed(step, expected) {
    const span = only(queriesOf(result, step));
    assert.equal(span.status.code, 'error');
    assertAttributes(span, expected);
    return span;
  }

  const codes = {
    1062: ['duplicate', 'duplicate executed', 'event', 'stream', 'unhandled'],
    1064: ['syntax', 'syntax executed', 'syntax prepared', 'event executed', 'unheard'],
    1644: ['signal'],
    30001: ['signal number'],
    1234: ['signal state'],
  };
  for (const [code, steps] of Object.entries(codes)) {
    for (const step of steps) {
      it(`has the server's error number: ${step}`, () => {
        assert.equal(result.value[step].errno, Number(code));
        const span = assertFailed(step, { 'error.type': code, 'db.response.status_code': code });
        assert.deepEqual(names(span.events), ['exception']);
      });
    }
  }

  it('exports no data, while the app gets all of it', () => {
    for (const step of ['duplicate', 'syntax', 'signal', 'unlisted'])
      assert.match(result.value[step].message, /secret/);
    assert.ok(result.logs.length > 0);
    assert.doesNotMatch(exported(result), /secret/);
  });

  it('keeps the part of a message that is not data', () => {
    assert.equal(only(queriesOf(result, 'duplicate')).status.message, 'Duplicate entry ?');
    assert.equal(only(queriesOf(result, 'unlisted')).status.message, 'ER_UNKNOWN_TIME_ZONE ?');
    assert.match(only(queriesOf(result, 'syntax')).status.message, /^You have an error in your SQL syntax/);
  });

  it("redacts the data from the span of a handler that throws the promise wrapper's error", () => {
    assert.equal(result.value.status, 500);
    const { events } = only(result.spans, ({ kind }) => kind === 'server');
    assert.equal(only(events, 'exception').attributes['exception.message'], 'Duplicate entry ?');
  });

  it('records what the library throws or refuses', () => {
    assertFailed('undefined', { 'error.type': 'TypeError', 'db.response.status_code': undefined });
    assertFailed('closed', { 'error.type': 'Error' });
    assertFailed('closed event', { 'error.type': '_OTHER' });
  });

  it('records a query that gets no connection', () => {
    const expected = { 'error.type': 'ECONNREFUSED', 'db.response.status_code': undefined };
    for (const step of ['refused', 'refused pool', 'refused pool executed', 'refused pool event'])
      assertFailed(step, { ...expected, 'db.query.text': 'SELECT ?', 'server.address': '127.0.0.1' });
    assert.deepEqual(queriesOf(result, 'refused lease'), []);
  });

  it('ends every span of a connection that is dropped', () => {
    for (const [step, count] of Object.entries({ dropped: 2, 'dropped stream': 1 })) {
      assert.deepEqual(result.value[step], { isLost: true, fatal: true });
      const spans = queriesOf(result, step);
      assert.equal(spans.length, count);
      for (const { status, attributes } of spans) {
        assert.equal(status.code, 'error');
        assert.match(attributes['error.type'], /^(PROTOCOL_CONNECTION_LOST|ECONNRESET)$/);
      }
    }
  });

  it('ends the span of a query whose connection the app destroys', () => {
    assert.equal(only(queriesOf(result, 'destroyed')).status.code, 'error');
  });
});
