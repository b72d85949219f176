import assert from 'node:assert/strict';
import { assertNotExported, databaseSpans, queriesUnder, textsUnder } from '../../support/database.js';
import { withLibraries } from '../../support/project.js';
import { FORMATS, run, runAndCompare } from '../../support/run.js';
import { assertAttributes, only } from '../../support/spans.js';
import { appOptions, needsDatabase } from '../mysql2/support.js';

async function shop({ mysql, app, trace, once, relay, closedPort, input }) {
  const seen = {};
  const callers = {};
  const step = async (name, work) => {
    seen[name] = await app.step(name, work);
  };
  /** Notes in whose context the callback ran. */
  const call = (name, ...args) =>
    step(name, async () => {
      const { error, result, caller } = await app.call(...args);
      callers[name] = caller;
      return error ? error.code : Array.isArray(result) && result;
    });

  const connection = mysql.createConnection(input);
  await call('connect', connection, 'connect');
  await call('create', connection, 'query', 'CREATE TEMPORARY TABLE users (name VARCHAR(9) PRIMARY KEY)');
  await call('insert', connection, 'query', "INSERT INTO users VALUES (?), ('hush2')", ['hush1']);
  await call('options', connection, 'query', Object.freeze({ sql: 'SELECT ? AS a', values: 'hush' }));
  await call('duplicate', connection, 'query', 'INSERT INTO users VALUES (?)', 'hush1');
  await call('missing', connection, 'query', 'SELECT 1 FROM nowhere');
  await call('begin', connection, 'beginTransaction');
  await call('rollback', connection, 'rollback');
  await call('ping', connection, 'ping');
  await step('events', async () => {
    const query = mysql.createQuery('SELECT name FROM users');
    query.on('result', () => (callers.events = app.caller()));
    const isSame = connection.query(query) === query;
    await new Promise((resolve) => query.on('end', resolve));
    return isSame;
  });
  await step('stream', async () => {
    const rows = [];
    await once(
      connection
        .query('SELECT name FROM users')
        .stream()
        .on('data', (row) => rows.push(row)),
      'end',
    );
    return rows;
  });
  await step('unheard', async () => {
    connection.query('SELECT 1 FROM nowhere');
    return (await once(connection, 'error'))[0].code;
  });
  await step('thrown', () => {
    try {
      connection.query('SELECT ?', [{ toSqlString: () => JSON.parse('{') }]);
    } catch (error) {
      return error.name;
    }
  });
  await call('changeUser', connection, 'changeUser', { database: 'information_schema' });
  await call('changed', connection, 'query', 'SELECT 1');
  await Promise.all([call('end', connection, 'end'), call('late', connection, 'query', 'SELECT 1')]);

  const pool = mysql.createPool({ ...input, connectionLimit: 1 });
  await Promise.all([
    ...['a', 'b', 'c'].map((name) => call(`pool ${name}`, pool, 'query', `SELECT 1 AS ${name}`)),
    step('borrow', async () => {
      const { result, caller } = await app.call(pool, 'getConnection');
      callers.borrow = caller;
      result.release();
    }),
  ]);
  await call('pool end', pool, 'end');
  await call('pool closed', pool, 'query', 'SELECT 1');

  const cluster = mysql.createPoolCluster();
  cluster.add('one', input);
  await call('cluster', cluster.of('*'), 'query', 'SELECT 1');
  await call('no node', cluster.of('two'), 'query', 'SELECT 1');
  await app.call(cluster, 'end');

  await call(
    'refused',
    mysql.createConnection({ host: '127.0.0.1', port: await closedPort() }),
    'query',
    'SELECT 1',
  );
  const { port, close } = await relay(input);
  const [lost, destroyed] = [0, 1].map(() => mysql.createConnection({ ...input, host: '127.0.0.1', port }));
  await Promise.all([app.ask(lost, 'connect'), app.ask(destroyed, 'connect')]);
  await step('destroyed', () => {
    destroyed.query('SELECT SLEEP(1)');
    destroyed.destroy();
  });
  await step('lost', async () => {
    lost.query('SELECT SLEEP(1)');
    close();
    return (await once(lost, 'error'))[0].fatal;
  });
  // Without the agent there is no context to compare.
  await app.step('callers', () => trace.getActiveSpan()?.setAttributes(callers));
  return seen;
}

describe('mysql', () => {
  const database = needsDatabase();
  const optionsOf = (more, config) =>
    appOptions(database, {
      entry: 'mysql',
      imports: { '{ trace }': '@opentelemetry/api' },
      files: { ...withLibraries('mysql'), '.otel.yml': config && { probes: { mysql: config } } },
      ...more,
    });

  for (const format of FORMATS) {
    describe(`in ${format}`, () => {
      let result;
      const queryIn = (step) => only(queriesUnder(result, step));
      const failureIn = (step) => [queryIn(step).attributes['error.type'], queryIn(step).status.message];
      before(async () => {
        result = await (format === 'esm' ? runAndCompare : run)(shop, optionsOf({ format }));
      });

      it('gives a query a client span, with its template and none of its data', () => {
        const span = queryIn('insert');
        assert.deepEqual([span.name, span.kind, span.scope], ['INSERT users', 'client', 'probewright/mysql']);
        assertAttributes(span, {
          'db.system.name': 'mysql',
          'db.query.text': 'INSERT INTO users VALUES (?), (?)',
          'db.namespace': database.database,
          'server.address': database.host,
          'server.port': database.port,
        });
        assertAttributes(queryIn('changed'), { 'db.namespace': 'information_schema' });
        assertNotExported(result, /hush/);
      });

      it('traces options, transactions, events and streams', () => {
        assert.deepEqual(
          ['options', 'begin', 'rollback', 'events', 'stream'].flatMap((step) => textsUnder(result, step)),
          [
            'SELECT ? AS a',
            'START TRANSACTION',
            'ROLLBACK',
            'SELECT name FROM users',
            'SELECT name FROM users',
          ],
        );
        assert.equal(result.value.events, true);
      });

      it("runs callbacks and listeners in their caller's context", () => {
        const callers = only(result.spans, 'callers').attributes;
        assert.ok(['events', 'borrow', 'pool c', 'ping'].every((step) => step in callers));
        assert.deepEqual(Object.values(callers), Object.keys(callers));
      });

      it('gives a query one span under its caller, through a pool of one or a cluster', () => {
        for (const name of ['a', 'b', 'c'])
          assert.deepEqual(textsUnder(result, `pool ${name}`), [`SELECT ? AS ${name}`]);
        assertAttributes(queryIn('cluster'), { 'server.port': database.port, 'error.type': undefined });
        assert.ok(databaseSpans(result).every((span) => span.parentSpanId));
      });

      it("records the server's errors", () => {
        assert.deepEqual(failureIn('duplicate'), ['1062', 'Duplicate entry ?']);
        for (const step of ['missing', 'unheard'])
          assert.deepEqual(failureIn(step), ['1146', `Table '${database.database}.nowhere' doesn't exist`]);
      });

      it('records a query that is never sent', () => {
        assert.match(
          failureIn('late').join(),
          /^PROTOCOL_ENQUEUE_AFTER_\w+,Cannot enqueue Query after [\w ]+\.$/,
        );
        assert.deepEqual(['pool closed', 'no node'].map(failureIn), [
          ['POOL_CLOSED', 'Pool is closed.'],
          ['POOL_NOEXIST', 'Pool does not exist.'],
        ]);
        assert.deepEqual([failureIn('refused')[0], failureIn('thrown')[0]], ['ECONNREFUSED', 'SyntaxError']);
      });

      it('ends the span of a query whose connection is gone', () => {
        assert.equal(queryIn('destroyed').status.code, 'error');
        assert.match(failureIn('lost')[0], /^(PROTOCOL_CONNECTION_LOST|ECONNRESET)$/);
      });
    });
  }

  it('sends one comment with sql-comment, and records values with capture-parameters', async () => {
    const result = await run(
      async ({ mysql, app, input }) => {
        const pool = mysql.createPool(input);
        const text = 'SELECT info, ? FROM information_schema.processlist WHERE id = CONNECTION_ID()';
        const [{ info }] = await app.ask(pool, 'query', text, 'ada');
        pool.end();
        return info;
      },
      optionsOf({}, { 'sql-comment': true, 'capture-parameters': true }),
    );
    const span = only(databaseSpans(result));
    assert.match(
      result.value,
      new RegExp(`ID\\(\\) /\\*traceparent='00-${span.traceId}-${span.spanId}-0\\d'\\*/$`),
    );
    assertAttributes(span, { 'db.query.parameter.0': 'ada' });
  });
});
