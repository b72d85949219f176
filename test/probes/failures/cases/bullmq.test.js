import { needsServers, serverOf } from '../../../support/servers.js';
import { describeFailures } from '../suite.js';

function driver({ bullmq: { Queue, QueueEvents, Worker }, input: { server, name } }) {
  const direct = { prefix: name, connection: { host: server.host, port: server.port } };
  const call = async (queue, value) => (await queue.add('job', { value })).data;

  /** Runs one job on a worker that is connected to Redis directly, and waits for its result. */
  async function runJob(value, processor) {
    const [queue, events] = [
      new Queue('work', direct),
      new QueueEvents('work', { ...direct, lastEventId: '0' }),
    ];
    const worker = new Worker('work', processor, direct).on('error', () => {});
    try {
      return await (await queue.add('job', { value })).waitUntilFinished(events);
    } finally {
      await worker.close();
      await queue.obliterate({ force: true });
      await Promise.all([queue.close(), events.close()]);
    }
  }

  return {
    async connect({ host, port }) {
      const connection = { host, port, retryStrategy: () => null };
      const queue = new Queue('mail', { prefix: name, connection }).on('error', () => {});
      await queue.waitUntilReady();
      return queue;
    },
    async close(queue) {
      await queue.lastAdd;
      await queue.close();
    },
    async tearDown() {
      const queue = new Queue('mail', direct);
      await queue.obliterate({ force: true });
      await queue.close();
    },
    call,
    dropAfter: 1,
    async callWithTimeout(queue, value, ms) {
      const client = await (queue.client ?? queue.backend.client);
      client.options.commandTimeout = ms;
      return call(queue, value);
    },
    callRejected: (queue, value) => queue.add('job', {}, { parent: { id: value, queue: `${name}:none` } }),
    abandon(queue, value) {
      queue.lastAdd = call(queue, value).then(() => {});
    },
    scenarios: {
      async 'rejected while disabled'({ driver, client, canary, setProbeEnabled }) {
        await setProbeEnabled(false);
        return driver.callRejected(client, canary);
      },
      'unstorable result': ({ canary }) => runJob(canary, async ({ data }) => ({ ...data, id: 1n })),
    },
  };
}

describeFailures({
  probe: 'bullmq',
  libraries: ['bullmq'],
  imports: { bullmq: 'bullmq' },
  server() {
    needsServers('redis');
    return serverOf('redis');
  },
  driver,
  expect: {
    success: ['unset'],
    refuse: [],
    hang: ['error'],
    drop: ['error'],
    rejected: ['error'],
    'rejected while disabled': { spans: [], fails: true, quotesCanary: true },
    'unstorable result': { spans: ['unset', 'error TypeError'], fails: true },
    abandon: ['unset'],
    disabled: ['unset'],
  },
  notApplicable: { abort: 'adding a job takes no AbortSignal' },
});
