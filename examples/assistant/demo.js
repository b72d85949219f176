// Traces one question through a mock model, an MCP tool, Prisma and a BullMQ job, and prints the trace.
// No API key is needed.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import Redis from 'ioredis';
import pg from 'pg';
import { startApp, startReceiver, waterfall } from 'probewright/testing';
import { startModel } from './model.js';

const { POSTGRES_URL = 'postgres://postgres@127.0.0.1:5432/postgres', REDIS_URL = 'redis://127.0.0.1:6379' } =
  process.env;
const NAME = `assistant_${randomBytes(3).toString('hex')}`;
const services = fileURLToPath(new URL('services/', import.meta.url));
const undo = [];

async function prepare() {
  // `prisma generate` does not run the schema engine, but would download it and check for updates. These two
  // environment variables prevent both.
  execFileSync(process.execPath, ['node_modules/prisma/build/index.js', 'generate', '--no-hints'], {
    cwd: services,
    env: { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' },
    stdio: 'pipe',
  });
  const database = new pg.Client(POSTGRES_URL);
  await database.connect();
  undo.push(() => database.query(`DROP SCHEMA IF EXISTS ${NAME} CASCADE`).finally(() => database.end()));
  await database.query(
    `CREATE SCHEMA ${NAME}; CREATE TABLE ${NAME}."Ticket" (id serial PRIMARY KEY, subject text)`,
  );

  const redis = new Redis(REDIS_URL, { lazyConnect: true, retryStrategy: null }).on('error', () => {});
  await redis.connect();
  undo.push(async () => {
    for (const key of await redis.keys(`${NAME}:*`)) await redis.del(key);
    redis.disconnect();
  });
}

async function ask(question) {
  const [model, receiver] = [await startModel(), await startReceiver()];
  undo.push(model.close, () => receiver.close());
  const env = { POSTGRES_URL, REDIS_URL, NAME, OPENAI_BASE_URL: model.url, OPENAI_API_KEY: 'none' };
  async function serve(name) {
    const app = await startApp(`${services}${name}.js`, {
      receiver,
      env: { ...env, OTEL_SERVICE_NAME: name },
    });
    undo.push(async () => process.stderr.write((await app.stop()).stderr));
    const [, address] = await app.waitForOutput(/ready at (\S+)\n/);
    return { app, address };
  }
  const [worker, chat] = [await serve('worker'), await serve('chat')];
  const answer = await (await fetch(`${chat.address}/chat`, { method: 'POST', body: question })).text();
  await worker.app.waitForOutput(/mailed/);
  return { answer, receiver };
}

let result;
try {
  await prepare();
  result = await ask('My teapot leaks.');
} catch (error) {
  console.error(
    `${error.message}\nThis example needs Node 22, and PostgreSQL and Redis on their standard ports here`,
  );
  console.error('or at POSTGRES_URL and REDIS_URL.');
  process.exitCode = 1;
}
for (const step of undo.reverse()) await step();

if (result) {
  // Print only the request's trace. Connecting to the MCP server and listing its tools create separate
  // traces.
  const { spans } = result.receiver;
  const { traceId } = spans.find(({ name }) => name === 'POST /chat');
  console.log(`POST /chat answered "${result.answer}"\n`);
  process.stdout.write(
    waterfall(
      spans.filter((span) => span.traceId === traceId),
      process.stdout,
    ),
  );
}
