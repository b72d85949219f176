import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { withLibraries } from '../../support/project.js';
import { runAndCompare } from '../../support/run.js';
import { needsServers, serverOf } from '../../support/servers.js';
import { assertAttributes, assertChild, only } from '../../support/spans.js';
import { needsMongo } from '../mongodb/support.js';
import { POOL_NAME, pointsOf, waitsIn } from './support.js';

async function app({ library, drivers, trace, inSpan, input: { id, server } }) {
  const tracer = trace.getTracer('app');
  const open = (max, isImpatient) => drivers[id](library, server, max, isImpatient);
  const burst = (name, length, work) =>
    Promise.all(Array.from({ length }, (_, index) => inSpan(tracer, `${name} ${index}`, work)));
  const nextTurn = () => new Promise((resolve) => setImmediate(resolve));
  // pg's timeout does not keep the process alive.
  setInterval(() => {}, 1000);

  const pool = await open(2);
  await burst('cold', 2, pool.query);
  const lagging = burst('lagging', 2, pool.query);
  for (const end = Date.now() + 20; Date.now() < end; );
  await lagging;
  await burst('crowded', 5, pool.query);

  const growing = await open(3);
  await growing.query();
  await burst('growing', 4, growing.query);

  const single = await open(1, id === 'mongodb');
  await single.hold();
  const refusal = await inSpan(tracer, 'impatient', single.impatiently).catch((error) => error.message);

  // Some pools never answer a caller that is queued when they close.
  const closing = await open(1);
  const release = await closing.hold();
  await inSpan(tracer, 'closing', async () => void closing.query().catch(() => {}));
  await nextTurn();
  const ended = closing.end();
  await nextTurn();
  release();
  await ended.catch(() => {});
  await nextTurn();

  // The last export shows `pool` exhausted, and `growing` with one connection in use.
  await growing.hold();
  await pool.hold();
  await pool.hold();
  for (let count = 0; count < 3; count++) pool.query();
  await nextTurn();
  console.log('returned', JSON.stringify(refusal));
  process.exit();
}

/** `covered` says whether the query's span includes the wait. `refusal` is the impatient caller's failure. */
const LIBRARIES = {
  pg: { system: 'postgresql', kind: 'postgres', covered: true, refusal: /^timeout$/, format: 'esm' },
  // Older versions of mysql2 give the error no code.
  mysql2: { system: 'mysql', kind: 'mysql', refusal: /^(POOL_CONNLIMIT|Error)$/, format: 'esm' },
  mysql: { system: 'mysql', kind: 'mysql', covered: true, refusal: /^POOL_CONNLIMIT$/, format: 'cjs' },
  knex: { system: 'postgresql', kind: 'postgres', refusal: /^timeout$/, format: 'esm' },
  mongodb: { system: 'mongodb', covered: true, refusal: /^timeout$/, format: 'cjs' },
};

for (const [id, { system, kind, covered, refusal, format }] of Object.entries(LIBRARIES)) {
  describe(`the connection pools of ${id} (${format})`, () => {
    if (kind) needsServers(kind);
    const server = kind ? serverOf(kind) : needsMongo();
    let result;
    let name;
    before(async () => {
      name = server.database ?? new URL(server.url).host;
      result = await runAndCompare(app, {
        format,
        imports: {
          library: id,
          drivers: fileURLToPath(new URL('./drivers.cjs', import.meta.url)),
          '{ trace }': '@opentelemetry/api',
        },
        files: withLibraries(id, 'pg'),
        input: { id, server },
        env: { OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: format === 'cjs' ? 'delta' : 'cumulative' },
      });
    });
    const queuedAhead = (prefix, length) =>
      Array.from({ length }, (_, index) =>
        waitsIn(result, `${prefix} ${index}`).map(
          ({ attributes }) => attributes['probewright.pool.queued_ahead'],
        ),
      );

    it('have no wait for a new connection, or for an idle one while the event loop lags', () => {
      assert.deepEqual([...queuedAhead('cold', 2), ...queuedAhead('lagging', 2)], [[], [], [], []]);
    });

    it('have a wait for exactly those callers of one tick that exceed the limit', () => {
      assert.deepEqual(queuedAhead('crowded', 5), [[], [], [0], [1], [2]]);
      assert.deepEqual(queuedAhead('growing', 4), [[], [], [], [0]]);
    });

    it(`put the wait ${covered ? "inside the query's span" : "before the query's span"}`, () => {
      const caller = only(result.spans, 'crowded 4');
      const wait = only(waitsIn(result, 'crowded 4'));
      const query = only(result.spans, (span) => span.traceId === caller.traceId && span.kind === 'client');
      assertChild(query, caller);
      assertChild(wait, covered ? query : caller);
      assert.equal(query.attributes['db.query.text'], kind ? 'select ?' : '{"filter":{"name":"?"}}');
      assert.deepEqual([wait.kind, wait.status.code], ['internal', 'unset']);
      assertAttributes(wait, {
        'db.system.name': system,
        [POOL_NAME]: name,
        'server.address': query.attributes['server.address'],
        'server.port': query.attributes['server.port'],
        'probewright.pool.limit': 2,
      });
    });

    it('fail the wait of a caller that the pool gives up on', () => {
      const { status, attributes } = only(waitsIn(result, 'impatient'));
      assert.equal(status.code, 'error');
      assert.match(attributes['error.type'], refusal);
      const timeouts = only(pointsOf(result, 'timeouts', `${name}#3`)).value;
      assert.equal(timeouts > 0, attributes['error.type'] === 'timeout');
      assert.equal(only(pointsOf(result, 'timeouts', name)).value, 0);
    });

    it('fail the wait of a caller that is queued when the pool closes', () => {
      assertAttributes(only(waitsIn(result, 'closing')), { 'error.type': 'POOL_CLOSED' });
    });

    it('report the numbers of each open pool, and none for a closed pool', () => {
      const numbersOf = (pool) =>
        ['count', 'limit', 'pending_requests'].flatMap((metric) =>
          pointsOf(result, metric, pool).map(
            ({ attributes, value }) => `${attributes['db.client.connection.state'] ?? metric} ${value}`,
          ),
        );
      assert.deepEqual(numbersOf(name), ['idle 0', 'used 2', 'limit 2', 'pending_requests 3']);
      assert.deepEqual(numbersOf(`${name}#2`).slice(1), ['used 1', 'limit 3', 'pending_requests 0']);
      assert.deepEqual(numbersOf(`${name}#3`), ['idle 0', 'used 1', 'limit 1', 'pending_requests 0']);
      assert.deepEqual(numbersOf(`${name}#4`), []);
    });

    it('measure the time to get each connection once', () => {
      const { count, sum } = only(pointsOf(result, 'wait_time', name));
      // Nine queries and two held connections. MongoDB's pool is also used while the test connects.
      assert.ok(id === 'mongodb' ? [12, 13].includes(count) : count === 11, `${count}`);
      assert.ok(sum > 0);
    });
  });
}
