import assert from 'node:assert/strict';
import { hasVersion } from '../../support/libraries.js';
import { run } from '../../support/run.js';
import { only } from '../../support/spans.js';
import { appOptions, needsDatabase, queriesOf, querySpans, textsOf } from './support.js';

// Each step notes the step in which its callbacks ran, and names its queries after itself.
async function callers({ mysql, app: { step, call, ask, caller, suppressed }, input, once, closedPort }) {
  const ranIn = {};
  const see = (name, work) => step(name, async () => (ranIn[name] = (await work(name)).caller));
  const twice = (name, work) => Promise.all([see(`${name}_1`, work), see(`${name}_2`, work)]);
  const select = (name) => `SELECT 1 AS ${name}`;
  const events = (command) =>
    new Promise((resolve) => command.on('result', () => resolve({ caller: caller() })));
  const single = { ...input.server, connectionLimit: 1 };

  const db = await step('opener', () => mysql.createConnection(input.server));
  await see('connect', () => call(db, 'connect'));
  for (const method of ['ping', 'reset']) if (db[method]) await see(method, () => call(db, method));
  await see('changeUser', () => call(db, 'changeUser', {}));
  let statement;
  await see('prepare', async () => {
    const outcome = await call(db, 'prepare', select('statement'));
    statement = outcome.result;
    return outcome;
  });
  await see('statement', () => call(statement, 'execute', []));
  await see('hidden', (name) => suppressed(() => call(db, 'query', select(name))));

  const pool = mysql.createPool(single);
  const cluster = mysql.createPoolCluster();
  cluster.add('main', single);
  const sources = { connection: db, pool, ...(input.clustersQuery ? { cluster: cluster.of('*') } : {}) };
  for (const [kind, source] of Object.entries(sources)) {
    for (const method of ['query', 'execute'])
      await twice(`q_${kind}_${method}`, (name) => call(source, method, select(name)));
    await twice(`q_${kind}_events`, (name) => events(source.query(select(name))));
  }
  await twice('q_promise', async (name) => {
    await pool.promise().query(select(name));
    return { caller: caller() };
  });
  for (const [kind, source] of Object.entries({ pool, cluster })) {
    await twice(`q_${kind}_lease`, async (name) => {
      const outcome = await new Promise((resolve) =>
        source.getConnection((_, leased) =>
          leased.query(select(name), () => resolve({ leased, caller: caller() })),
        ),
      );
      outcome.leased.release();
      return outcome;
    });
  }

  // The waiter gets a new connection, which the pool opens when the holder destroys the old one.
  const held = await ask(pool, 'getConnection');
  pool.once('connection', (fresh) => fresh.query('SELECT 1 AS welcome', () => {}));
  const waiter = see('waiter', () => call(pool, 'query', 'SELECT 1 AS waited'));
  await step('holder', () => held.destroy());
  await waiter;

  const pair = mysql.createPool({ ...input.server, connectionLimit: 2 });
  const many = Array.from({ length: 20 }, (_, at) => [`q_many_${at}`, at % 2 ? 'query' : 'execute']);
  await Promise.all(many.map(([name, method]) => see(name, () => call(pair, method, select(name)))));

  if (input.clustersQuery) {
    // Older versions print the failure of a node.
    console.warn = () => {};
    const patchy = mysql.createPoolCluster({ removeNodeErrorCount: 1, defaultSelector: 'ORDER' });
    patchy.add('down', { ...single, host: '127.0.0.1', port: await closedPort() });
    patchy.add('up', single);
    await see('q_retried', (name) => call(patchy.of('*'), 'query', select(name)));
    patchy.end();
  }

  // What a call held can be collected while its connection lives on.
  const reference = await step('collected', async () => {
    const values = ['held'];
    await ask(db, 'query', 'SELECT ?', values);
    return new WeakRef(values);
  });
  await once(db.query('SELECT 1'), 'end');
  globalThis.gc();
  const isCollected = reference.deref() === undefined;

  await step('abandoned', async () => {
    const spare = mysql.createConnection(input.server);
    const digits = '(SELECT 1 UNION SELECT 2 UNION SELECT 3 UNION SELECT 4)';
    const stream = spare.query(`SELECT 1 FROM ${digits} a, ${digits} b`).stream({ highWaterMark: 1 });
    await once(stream, 'readable');
    await once(stream.destroy(), 'close');
    spare.on('error', () => {}).stream.destroy();
  });

  for (const [kind, source] of Object.entries({ db, pool, pair }))
    await see(`end_${kind}`, () => call(source, 'end'));
  // In older versions it takes no callback.
  if (cluster.end.length === 0) cluster.end();
  else await see('end_cluster', () => call(cluster, 'end'));
  return { ranIn, isCollected };
}

async function switched({ mysql, app: { step, ask }, input, once, relay, Instrumentation, probe }) {
  const instrumentation = new Instrumentation([probe()]);
  const enable = (enabled) => instrumentation.configure({ probes: { mysql2: { enabled } } });
  await instrumentation.start();
  const line = await relay(input.server);
  const db = mysql.createConnection({ ...input.server, host: '127.0.0.1', port: line.port });

  await step('in flight', () => {
    const calls = [ask(db, 'query', 'SELECT 1 AS called'), once(db.query('SELECT 1 AS emitted'), 'end')];
    enable(false);
    return Promise.all(calls);
  });
  await step('disabled', () => ask(db, 'query', 'SELECT 1'));
  enable(true);
  await step('dropped', async () => {
    db.query('SELECT 1 AS lost');
    enable(false);
    line.close();
    await once(db, 'error');
  });
}

describe('the context of mysql2 calls', () => {
  const server = needsDatabase();
  const clustersQuery = hasVersion('mysql2', '>=2.3');

  describe('among callers that share connections', () => {
    let result;
    before(async () => {
      result = await run(callers, appOptions({ server, clustersQuery }, { nodeArgs: ['--expose-gc'] }));
    });

    it('runs every callback and listener under its own caller', () => {
      const steps = Object.keys(result.value.ranIn);
      assert.ok(steps.length > 40);
      assert.deepEqual(Object.values(result.value.ranIn), steps);
    });

    it('gives each query one span, under its caller', () => {
      const steps = Object.keys(result.value.ranIn).filter((name) => /^(q_|statement)/.test(name));
      for (const step of steps) assert.deepEqual(textsOf(result, step), [`SELECT ? AS ${step}`]);
      const named = querySpans(result).filter(({ attributes }) =>
        /AS (q_|statement)/.test(attributes['db.query.text']),
      );
      assert.equal(named.length, steps.length);
    });

    it('gives the opener of a connection, and a suppressed caller, no span', () => {
      for (const step of ['opener', 'holder', 'hidden', 'prepare'])
        assert.deepEqual(textsOf(result, step), []);
    });

    it('opens a replacement connection on behalf of the waiter', () => {
      assert.deepEqual(textsOf(result, 'waiter'), ['SELECT ? AS welcome', 'SELECT ? AS waited']);
    });

    if (clustersQuery) {
      it('does not count a node that a cluster passed over as a failure', () => {
        const { status, attributes } = only(queriesOf(result, 'q_retried'));
        assert.deepEqual([status.code, attributes['server.port']], ['unset', server.port]);
      });
    }

    it('ends the span of a stream that is destroyed', () => {
      assert.equal(only(queriesOf(result, 'abandoned')).status.code, 'unset');
    });

    it('retains nothing of a call', () => assert.equal(result.value.isCollected, true));
  });

  describe('when the probe starts late and is then disabled', () => {
    let result;
    before(async () => {
      const imports = { '{ Instrumentation }': 'probewright', probe: 'probewright/probes/mysql2' };
      result = await run(switched, appOptions({ server }, { imports, config: { enabled: false } }));
    });

    it('ends the calls in flight', () => {
      assert.deepEqual(textsOf(result, 'in flight').sort(), ['SELECT ? AS called', 'SELECT ? AS emitted']);
      assert.equal(only(queriesOf(result, 'dropped')).status.code, 'error');
    });

    it('starts no more', () => assert.deepEqual(textsOf(result, 'disabled'), []));
  });
});
