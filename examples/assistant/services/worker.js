// A BullMQ worker that processes the mail jobs queued by tools.js.
import { Worker } from 'bullmq';
import Redis from 'ioredis';

const { REDIS_URL, NAME } = process.env;
const connection = new Redis(REDIS_URL, { maxRetriesPerRequest: null });
const worker = new Worker('mail', async ({ data }) => `Ticket ${data.id} is open.`, {
  connection,
  prefix: NAME,
});
worker.on('completed', (_job, text) => setImmediate(() => console.log(`mailed: ${text}`)));
await worker.waitUntilReady();
console.log(`ready at ${NAME}`);
