// A CommonJS gRPC service that stores an order in PostgreSQL, counts it in Redis and publishes it to
// RabbitMQ.
const { join } = require('node:path');
const grpc = require('@grpc/grpc-js');
const { loadSync } = require('@grpc/proto-loader');
const amqp = require('amqplib');
const Redis = require('ioredis');
const { Pool } = require('pg');

// NAME is the name of the PostgreSQL table, the Redis key and the RabbitMQ queue.
const { POSTGRES_URL, REDIS_URL, AMQP_URL, NAME } = process.env;

async function main() {
  const database = new Pool({ connectionString: POSTGRES_URL, max: 2 });
  const cache = new Redis(REDIS_URL);
  const channel = await (await amqp.connect(AMQP_URL)).createConfirmChannel();

  async function place({ sku }) {
    const { rows } = await database.query(`INSERT INTO ${NAME} (sku) VALUES ($1) RETURNING id`, [sku]);
    const sold = await cache.incr(NAME);
    channel.sendToQueue(NAME, Buffer.from(JSON.stringify({ id: rows[0].id, sku })));
    await channel.waitForConfirms();
    return { id: rows[0].id, sold };
  }

  const { shop } = grpc.loadPackageDefinition(loadSync(join(__dirname, '../orders.proto')));
  const server = new grpc.Server();
  server.addService(shop.Orders.service, {
    place: (call, done) => place(call.request).then((receipt) => done(null, receipt), done),
  });
  server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (error, port) => {
    if (error) throw error;
    console.log(`ready at 127.0.0.1:${port}`);
  });
}

main();
