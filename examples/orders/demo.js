// Traces one order through HTTP, gRPC, PostgreSQL, Redis and RabbitMQ to a worker, and prints the trace.
import { waterfall } from 'probewright/testing';
import { placeOrders } from './system.js';

const {
  POSTGRES_URL = 'postgres://postgres@127.0.0.1:5432/postgres',
  REDIS_URL = 'redis://127.0.0.1:6379',
  AMQP_URL = 'amqp://guest:guest@127.0.0.1:5672',
} = process.env;

try {
  const { receipts, spans, stderr } = await placeOrders(['teapot'], { POSTGRES_URL, REDIS_URL, AMQP_URL });
  process.stderr.write(stderr);
  console.log(`POST /orders/teapot answered ${JSON.stringify(receipts[0])}\n`);
  process.stdout.write(waterfall(spans, process.stdout));
} catch (error) {
  console.error(
    `${error.message}\nThis example needs PostgreSQL, Redis and RabbitMQ, on their standard ports here`,
  );
  console.error('or at POSTGRES_URL, REDIS_URL and AMQP_URL.');
  process.exitCode = 1;
}
