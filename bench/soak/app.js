// The app under every soak. Whatever a request names, it connects only to its own two servers, and to
// PostgreSQL if POSTGRES_URL is set.
import { once } from 'node:events';
import { get } from 'node:http';
import { connect, createServer } from 'node:http2';
import { DatabaseSync } from 'node:sqlite';
import { context, trace } from '@opentelemetry/api';
import express from 'express';

const { POSTGRES_URL, SOAK_MODULES, SOAK_ROUTES = 0 } = process.env;
if (SOAK_MODULES) await import(SOAK_MODULES);

const database = new DatabaseSync(':memory:');
const http2 = createServer((_, response) => response.end());
await once(http2.listen(0, '127.0.0.1'), 'listening');
const session = connect(`http://127.0.0.1:${http2.address().port}`);

function memory() {
  // The second pass takes what the first one's finalisers let go of.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, rss } = process.memoryUsage();
  return { heap: heapUsed, rss };
}

const app = express();
app.get('/items/:id', (request, response) => response.json({ id: request.params.id }));
app.get('/memory', (_, response) => response.json(memory()));

app.get('/unique/:id', async ({ params: { id } }, response) => {
  database.prepare(`SELECT '${id}' AS column_${id}`).get();
  database.exec(`DROP TABLE IF EXISTS table_${id}`);
  // Only HTTP/2 lets a made-up method through.
  const stream = session.request({ ':method': `M${id}`, ':authority': `h2-${id}.test`, ':path': `/${id}` });
  await once(stream.end().resume(), 'close');
  const { port } = server.address();
  const headers = { host: `h1-${id}.test` };
  const [missing] = await once(get({ host: '127.0.0.1', port, path: `/missing/${id}`, headers }), 'response');
  await once(missing.resume(), 'end');
  response.end();
});

const tracer = trace.getTracer('soak');
let sharedRoot;
app.get('/unending/:id', ({ params }, response) => {
  const startRoot = () => tracer.startSpan('unending', { root: true });
  sharedRoot ??= startRoot();
  for (const root of [sharedRoot, startRoot()])
    tracer.startSpan('step', { attributes: params }, trace.setSpan(context.active(), root)).end();
  response.end();
});

app.get('/failing/:id', ({ params: { id } }, response) => {
  try {
    database.exec(`SELECT * FROM missing_${id}`);
  } catch {
    response.status(500).end();
  }
});

// The pool is smaller than the number of concurrent requests, so most queries wait for a connection.
const pool = POSTGRES_URL && new (await import('pg')).Pool({ connectionString: POSTGRES_URL, max: 4 });
app.get('/diagnosed/:id', async ({ params: { id }, query }, response) => {
  await pool.query(`SELECT $1::int AS column_${id}`, [id]);
  if (query.connect) {
    const { port } = server.address();
    const [item] = await once(
      get({ host: 'localhost', family: 4, port, path: '/items/1', agent: false }),
      'response',
    );
    await once(item.resume(), 'end');
  }
  const blockUntil = performance.now() + Number(query.block ?? 0);
  while (performance.now() < blockUntil);
  response.end();
});

// Answers nobody until `size` requests are open. The first such crowd is weighed.
const crowd = [];
let crowded;
app.get('/crowd/:size', (request, response) => {
  if (crowd.push(response) < Number(request.params.size)) return;
  crowded ??= memory();
  for (const each of crowd.splice(0)) each.end();
});
app.get('/crowded', (_, response) => response.json(crowded));

for (let n = 0; n < SOAK_ROUTES; n++) app.get(`/route${n}/:id`, (_, response) => response.end());

const server = app.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }, (error) => {
  if (error) throw error;
  console.log(`listening on ${server.address().port}`);
});

process.once('SIGTERM', () => {
  server.close();
  session.close();
  http2.close();
  if (pool) pool.end();
});
