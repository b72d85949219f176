import assert from 'node:assert/strict';
import { queriesUnder } from '../../support/database.js';
import { withLibraries } from '../../support/project.js';
import { FORMATS, run } from '../../support/run.js';
import { needsServers, serverOf } from '../../support/servers.js';
import { only } from '../../support/spans.js';

// Each of these returns the ways in which its library streams a result that is larger than any buffer. A way opens a
// connection of its own and starts the query. It returns `next`, which reads a little, and `finish`, which completes the query.

function pgStreams({ library: pg, Cursor, QueryStream, input: { server } }, iterate) {
  const text = 'SELECT generate_series(1, 5000)';
  const submit = async (query) => {
    const client = new pg.Client(server.url);
    await client.connect();
    return client.query(query);
  };
  return {
    async cursor() {
      const cursor = await submit(new Cursor(text));
      return { next: () => cursor.read(1), finish: () => cursor.read(10_000) };
    },
    stream: async () => iterate(await submit(new QueryStream(text))),
  };
}

function postgresStreams({ library, once, input: { server } }, iterate) {
  const connect = () => (library.default ?? library)(server.url, { max: 1 });
  return {
    cursor: async () => iterate(connect()`SELECT generate_series(1, 5000)`.cursor(1000)),
    'COPY TO': async () =>
      iterate(
        await connect()`COPY (SELECT repeat('x', 100) FROM generate_series(1, 5000)) TO STDOUT`.readable(),
      ),
    async 'COPY FROM'(unobserved) {
      const sql = connect();
      await unobserved(() => sql`CREATE TEMP TABLE numbers (n int)`.execute());
      const stream = await sql`COPY numbers FROM STDIN`.writable();
      return { next: () => stream.write('1\n'), finish: () => once(stream.end(), 'close') };
    },
  };
}

function mysqlStreams({ library: mysql, once, input: { server } }) {
  const { host, port, user, password } = server;
  const digits = '(SELECT 1 UNION SELECT 2 UNION SELECT 3 UNION SELECT 4 UNION SELECT 5)';
  const text = `SELECT a.* FROM ${digits} a, ${digits} b, ${digits} c, ${digits} d`;
  return {
    async stream() {
      const rows = mysql.createConnection({ host, port, user, password }).query(text).stream();
      // Async iteration works neither on the streams of mysql nor on those of early versions of mysql2.
      return {
        buffer: rows._readableState,
        next: () => once(rows, 'readable'),
        finish: () =>
          once(
            rows.on('data', () => {}),
            'end',
          ),
      };
    },
  };
}

async function readStreams(kit, streamsOf) {
  const { trace, context, ROOT_CONTEXT, inSpan, sleep, status, provider, input } = kit;
  const step = (name, work) => inSpan(trace.getTracer('app'), name, work);
  const unobserved = (work) => context.with(ROOT_CONTEXT, work);
  const setEnabled = async (enabled) => {
    provider.configure({ probes: { [input.probe]: { enabled } } });
    while ((status().find(({ id }) => id === input.probe).state !== 'disabled') !== enabled) await sleep(5);
  };
  const iterate = (iterable) => {
    const iterator = iterable[Symbol.asyncIterator]();
    const finish = async () => {
      while (!(await iterator.next()).done);
    };
    return { next: () => iterator.next(), finish, buffer: iterable._readableState };
  };

  const ways = Object.entries(streamsOf(kit, iterate));
  for (const [name, open] of ways) {
    await step(`disabled ${name}`, async () => {
      const { next, finish } = await open(unobserved);
      await next();
      await setEnabled(false);
      await step(`before the end of ${name}`, () => sleep(5));
      await finish();
      // Some libraries close the stream a little after its last row.
      await sleep(20);
    });
    await setEnabled(true);
  }
  // These come last, since disabling a probe marks all its open operations as idle.
  for (const [name, open] of ways) {
    await step(`dropped ${name}`, async () => {
      const { next, buffer } = await open(unobserved);
      await next();
      // A readable stream reads ahead, and waits for the app only once its buffer is full.
      while (buffer && buffer.length < buffer.highWaterMark) await sleep(5);
    });
  }
  // The dropped streams hold their connections open.
  process.exit();
}

// postgres has an ESM build and a CommonJS build, so it runs in both formats. The other libraries have a single
// build, which the tests in their own folders load in both formats, so one format is enough here.
const PROBES = [
  {
    probe: 'pg',
    formats: ['esm'],
    server: 'postgres',
    streamsOf: pgStreams,
    ways: ['cursor', 'stream'],
    imports: { Cursor: 'pg-cursor', QueryStream: 'pg-query-stream' },
  },
  {
    probe: 'postgres',
    formats: FORMATS,
    server: 'postgres',
    streamsOf: postgresStreams,
    ways: ['cursor', 'COPY TO', 'COPY FROM'],
  },
  { probe: 'mysql', formats: ['cjs'], server: 'mysql', streamsOf: mysqlStreams, ways: ['stream'] },
  { probe: 'mysql2', formats: ['esm'], server: 'mysql', streamsOf: mysqlStreams, ways: ['stream'] },
];
const PROVIDER = new URL('../failures/config-provider.cjs', import.meta.url).pathname;

for (const { probe, formats, server, streamsOf, ways, imports = {} } of PROBES) {
  for (const format of formats) {
    describe(`the cursors and streams of ${probe}, in ${format}`, () => {
      needsServers(server);
      let result;
      before(async () => {
        result = await run(`(kit) => (${readStreams})(kit, ${streamsOf})`, {
          format,
          imports: {
            ...imports,
            library: probe,
            '{ status }': 'probewright',
            provider: PROVIDER,
            '{ trace, context, ROOT_CONTEXT }': '@opentelemetry/api',
          },
          files: withLibraries(probe, ...Object.values(imports)),
          use: [PROVIDER],
          input: { probe, server: serverOf(server) },
        });
      });

      for (const way of ways) {
        it(`ends the span of a dropped ${way}`, () => {
          assert.equal(only(queriesUnder(result, `dropped ${way}`)).status.code, 'unset');
        });

        it(`ends the span of a ${way} with its last row, if the probe is disabled meanwhile`, () => {
          const span = only(queriesUnder(result, `disabled ${way}`));
          assert.equal(span.status.code, 'unset');
          assert.ok(
            span.startTime + span.duration >= only(result.spans, `before the end of ${way}`).startTime,
          );
        });
      }
    });
  }
}
