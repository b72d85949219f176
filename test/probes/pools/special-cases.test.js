import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { withLibraries } from '../../support/project.js';
import { run, runAndCompare } from '../../support/run.js';
import { needsServers, serverOf } from '../../support/servers.js';
import { assertAttributes, assertChild, only } from '../../support/spans.js';
import { POOL_NAME, pointsOf, WAIT, waitsIn } from './support.js';

const API = { '{ trace }': '@opentelemetry/api' };

describe('pool.connect of pg', () => {
  needsServers('postgres');
  const server = serverOf('postgres');
  let result;

  async function app({ pg, trace, inSpan, once, input }) {
    const tracer = trace.getTracer('app');
    const pool = new pg.Pool({ connectionString: input.url, max: 2 });
    const connect = (then) => new Promise((resolve) => pool.connect((_, client) => resolve(then(client))));
    (await pool.connect()).release();

    // The first two callers queue for the idle connection and a new one. The first caller's callback then
    // asks again, and the pool opens its last connection for that request.
    const first = connect(async (client) => [
      client,
      await inSpan(tracer, 'overtaking', () => pool.connect()),
    ]);
    const overtaken = inSpan(tracer, 'overtaken', () => pool.connect());
    const held = await first;
    held[0].release();
    await overtaken;

    const outside = pool.connect();
    held[1].release();
    await outside;

    pool.options.connectionTimeoutMillis = 10;
    await inSpan(tracer, 'unhandled', async () => void pool.connect());
    const [error] = await once(process, 'unhandledRejection');
    const invalid = await (async () =>
      new pg.Pool({ connectionString: 'postgres://a:b@[/' }).connect())().catch(() => 'failed');
    console.log('returned', JSON.stringify([error.message, invalid]));
    process.exit();
  }

  before(async () => {
    result = await runAndCompare(app, {
      format: 'cjs',
      imports: { pg: 'pg', ...API },
      files: withLibraries('pg'),
      input: server,
    });
  });

  it('has a wait for a queued caller that another one overtakes', () => {
    assertChild(only(waitsIn(result, 'overtaken')), only(result.spans, 'overtaken'));
    assert.deepEqual(waitsIn(result, 'overtaking'), []);
  });

  it('starts a trace for a wait outside any trace, as a query does', () => {
    only(result.spans, (span) => span.name === WAIT && !span.parentSpanId);
  });

  it('leaves an unhandled timeout unhandled', () => {
    assert.equal(result.value[0], 'timeout exceeded when trying to connect');
    assertAttributes(only(waitsIn(result, 'unhandled')), { 'error.type': 'timeout' });
  });
});

describe('a pg pool that was created while its probe was disabled', () => {
  needsServers('postgres');

  it('is reported from its next use on', async () => {
    const server = serverOf('postgres');
    const provider = fileURLToPath(new URL('../failures/config-provider.cjs', import.meta.url));
    async function app({ pg, provider, status, sleep, input }) {
      async function setEnabled(enabled) {
        provider.configure({ probes: { pg: { enabled } } });
        while ((status().find(({ id }) => id === 'pg').state !== 'disabled') !== enabled) await sleep(5);
      }
      await setEnabled(false);
      const pool = new pg.Pool({ connectionString: input.url, max: 1 });
      const held = await pool.connect();
      await setEnabled(true);
      const waiting = pool.connect();
      held.release();
      await waiting;
      process.exit();
    }
    const result = await run(app, {
      imports: { pg: 'pg', provider, '{ status }': 'probewright' },
      files: { ...withLibraries('pg'), '.otel.yml': { use: [provider] } },
      input: server,
    });
    only(result.spans, WAIT);
    assert.deepEqual(
      pointsOf(result, 'count', server.database).map(({ value }) => value),
      [0, 1],
    );
  });
});

describe('the clusters and the promise API of mysql and mysql2', () => {
  needsServers('mysql');
  let result;

  async function app({ mysql, mysql2, promises, trace, inSpan, input }) {
    const tracer = trace.getTracer('app');
    const { host, port, user, password, database } = input;
    const options = { host, port, user, password, database, connectionLimit: 1, queueLimit: 1 };
    const outcomes = [];
    const crowd = async (name, length, work) => {
      const calls = Array.from({ length }, (_, index) => inSpan(tracer, `${name} ${index}`, work));
      for (const { reason } of await Promise.allSettled(calls)) outcomes.push(reason?.message);
    };

    for (const [name, library] of Object.entries({ mysql, mysql2 })) {
      const cluster = library.createPoolCluster();
      cluster.add('node', options);
      // Destroying the connection makes the pool call `getConnection` again for the queued caller.
      const useAndDestroy = (resolve) => cluster.getConnection((_, held) => resolve(held.destroy()));
      await crowd(`${name} cluster`, 2, () => new Promise(useAndDestroy));
      cluster.end();
    }

    const pool = promises.createPool(options);
    await crowd('promise', 3, () => pool.execute('select 1'));
    await pool.end();
    return outcomes;
  }

  before(async () => {
    result = await runAndCompare(app, {
      imports: { mysql: 'mysql', mysql2: 'mysql2', promises: 'mysql2/promise.js', ...API },
      files: withLibraries('mysql', 'mysql2'),
      input: serverOf('mysql'),
    });
  });

  it('have one wait for a queued caller, even if the connection that it waited for is lost', () => {
    for (const name of ['mysql cluster', 'mysql2 cluster', 'promise']) {
      assert.deepEqual(waitsIn(result, `${name} 0`), []);
      const wait = only(waitsIn(result, `${name} 1`));
      assertChild(wait, only(result.spans, `${name} 1`));
      assertAttributes(wait, { [POOL_NAME]: serverOf('mysql').database, 'error.type': undefined });
    }
  });

  it('fail the wait of a caller beyond the queue limit', () => {
    const { status, attributes } = only(waitsIn(result, 'promise 2'));
    assert.deepEqual(status, { code: 'error', message: 'Queue limit reached.' });
    assert.equal(attributes['probewright.pool.queued_ahead'], 1);
  });
});

describe('a connection URL whose password has an unescaped slash', () => {
  it('is exported neither as the name of the pool nor as the database', async () => {
    async function app({ pg }) {
      // pg takes the user for the host, and the digits before the slash for the port.
      const pool = new pg.Pool({ connectionString: 'postgres://127.0.0.1:1/hunter2@127.0.0.1/shop', max: 1 });
      await Promise.allSettled([pool.query('select 1'), pool.query('select 2')]);
    }
    const result = await run(app, { imports: { pg: 'pg' }, files: withLibraries('pg') });
    assertAttributes(only(result.spans, WAIT), { [POOL_NAME]: 'postgresql' });
    assert.doesNotMatch(JSON.stringify([result.spans, result.metrics]), /hunter2/);
  });
});
