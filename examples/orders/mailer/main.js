// A worker that consumes orders from RabbitMQ, and marks them as confirmed in PostgreSQL.
import amqp from 'amqplib';
import postgres from 'postgres';

const { POSTGRES_URL, AMQP_URL, NAME } = process.env;
const sql = postgres(POSTGRES_URL, { max: 2 });
const channel = await (await amqp.connect(AMQP_URL)).createChannel();

let confirmed = 0;
await channel.consume(NAME, async (message) => {
  if (message === null) return;
  const { id } = JSON.parse(message.content);
  await sql`UPDATE ${sql(NAME)} SET state = 'confirmed' WHERE id = ${id}`;
  channel.ack(message);
  setImmediate(() => console.log(`confirmed ${++confirmed} in all`));
});
console.log(`ready at ${NAME}`);
