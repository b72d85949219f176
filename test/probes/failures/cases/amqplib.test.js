import { needsServers, serverOf } from '../../../support/servers.js';
import { describeFailures } from '../suite.js';

function driver({ amqp, input: { server } }) {
  const publish = ({ channel, queue }, value, options) =>
    new Promise((resolve, reject) =>
      channel.sendToQueue(queue, Buffer.from(value), options, (error) => (error ? reject(error) : resolve())),
    );
  async function call(client, value) {
    await publish(client, value, { headers: { value } });
    return String((await client.channel.get(client.queue, { noAck: true })).content);
  }
  return {
    async connect({ host, port, timeout }) {
      const url = Object.assign(new URL(server.url), { hostname: host, port });
      const connection = (await amqp.connect(url.href, { timeout })).on('error', () => {});
      const channel = (await connection.createConfirmChannel()).on('error', () => {});
      const { queue } = await channel.assertQueue('', { exclusive: true });
      return { connection, channel, queue };
    },
    async close({ connection, channel }) {
      await channel.waitForConfirms().catch(() => {});
      await connection.close();
    },
    call,
    dropAfter: 1,
    // The broker closes the channel, and the reason is in its `error` event.
    callRejected: (client, value) =>
      new Promise((_, reject) => {
        client.channel.on('error', reject);
        publish(client, value, { userId: value }).catch(() => {});
      }),
    // No queue has this name, so the broker discards the message.
    abandon: ({ channel }, value) => void channel.sendToQueue('probewright.nowhere', Buffer.from(value)),
    scenarios: {
      // Only connecting has a timeout.
      hang: {
        connects: true,
        run({ proxy, connect }) {
          proxy.hang({ trigger: '' });
          return connect({ timeout: 100 });
        },
      },
      async 'drop during get'({ client, proxy, canary }) {
        await publish(client, canary);
        // Early versions never settle a `get` that is cut later, within the message's content.
        proxy.drop({ trigger: client.queue, after: 1 });
        return client.channel.get(client.queue);
      },
      async 'rejected assertQueue'({ client: { channel }, canary }) {
        const queue = `${process.pid}.probewright.declared`;
        await channel.assertQueue(queue, { exclusive: true });
        return channel.assertQueue(queue, { exclusive: true, deadLetterExchange: canary });
      },
      async 'rejected while disabled'({ driver, client, canary, setProbeEnabled }) {
        await setProbeEnabled(false);
        return driver.callRejected(client, canary);
      },
    },
  };
}

const QUOTES = { fails: true, quotesCanary: true };

describeFailures({
  probe: 'amqplib',
  libraries: ['amqplib'],
  imports: { amqp: 'amqplib' },
  server() {
    needsServers('amqp');
    return serverOf('amqp');
  },
  driver,
  normalize: (text) => text.replace(/\d+\.probewright/, '<pid>.probewright'),
  expect: {
    success: ['unset', 'unset'],
    refuse: [],
    hang: [],
    drop: ['error CHANNEL_CLOSED'],
    'drop during get': { spans: ['unset', 'error'], fails: true },
    rejected: ['error 406'],
    'rejected assertQueue': { spans: [], ...QUOTES },
    'rejected while disabled': { spans: [], ...QUOTES },
    abandon: ['unset'],
    disabled: ['unset'],
  },
  notApplicable: { abort: 'amqplib takes no AbortSignal' },
});
