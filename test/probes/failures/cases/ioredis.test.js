import { isSwapped } from '../../../support/libraries.js';
import { needsServers, serverOf } from '../../../support/servers.js';
import { describeFailures } from '../suite.js';

const LIBRARY = isSwapped('iovalkey') ? 'iovalkey' : 'ioredis';

function driver({ Redis, input: { server, name } }) {
  const call = (client, value) => client.eval('return ARGV[1]', 0, value);
  return {
    connect({ host, port, ...more }) {
      // Commands wait in the offline queue, and fail after one attempt to reconnect.
      const options = {
        host,
        port,
        password: server.password,
        maxRetriesPerRequest: 1,
        retryStrategy: () => 1,
        ...more,
      };
      return new Redis(options).on('error', () => {});
    },
    async close(client) {
      const isOpen = client.stream && !client.stream.destroyed;
      client.disconnect();
      // Unanswered commands are rejected when the socket has closed.
      if (isOpen) await new Promise((resolve) => client.once('close', resolve));
    },
    call,
    async callWithTimeout(client, value, ms) {
      if (client.status !== 'ready') await new Promise((resolve) => client.once('ready', resolve));
      client.options.commandTimeout = ms;
      return call(client, value);
    },
    callRejected: (client, value) => client.call('CLIENT', value),
    abandon(client, value) {
      // The list stays empty, so BLPOP blocks the connection and no promise settles.
      client.blpop(name, 0).catch(() => {});
      call(client, value).catch(() => {});
    },
    scenarios: {
      // ioredis 4 and 5 forget the command, and its promise never settles. Later versions reject it.
      async 'not resent'({ connect, proxy, canary }) {
        const client = await connect({ autoResendUnfulfilledCommands: false });
        await client.ping();
        proxy.drop();
        call(client, canary).catch(() => {});
        await new Promise((resolve) => client.once('ready', resolve));
      },
      async 'error while disabled'({ client, canary, setProbeEnabled }) {
        await setProbeEnabled(false);
        return client.eval('return redis.error_reply(ARGV[1])', 0, canary);
      },
      // ioredis sends an unanswered command again after each reconnect, so the server must also go away.
      drop({ client, proxy, canary }) {
        proxy.drop();
        client.once('close', () => proxy.refuse());
        return call(client, canary);
      },
    },
  };
}

describeFailures({
  probe: 'ioredis',
  libraries: [LIBRARY],
  imports: { Redis: LIBRARY },
  server() {
    needsServers('redis');
    return serverOf('redis');
  },
  driver,
  expect: {
    success: ['unset'],
    refuse: ['error MaxRetriesPerRequestError'],
    hang: ['error'],
    drop: ['error MaxRetriesPerRequestError'],
    rejected: ['error ERR'],
    abandon: ['error', 'error'],
    disabled: ['unset'],
    'not resent': ['unset', 'error'],
    'error while disabled': { spans: [], fails: true, quotesCanary: true },
  },
  notApplicable: { abort: 'ioredis takes no AbortSignal' },
});
