import { hasVersion } from '../../../support/libraries.js';
import { needsServers, serverOf } from '../../../support/servers.js';
import { describeFailures } from '../suite.js';

const IS_VERSION_4 = hasVersion('redis', '<5');

function driver({ redis, input: { server, name, isVersion4 } }) {
  const echo = (client, value, options) => client.sendCommand(['ECHO', value], options);
  // `createClient` is slow, because it builds a class with every command. `duplicate` reuses that class.
  const template = redis.createClient({ password: server.password || undefined });
  return {
    async connect({ host, port, ...options }) {
      const socket = { host, port, reconnectStrategy: false };
      const client = template.duplicate({ socket, ...options });
      await client.on('error', () => {}).connect();
      return client;
    },
    close: (client) => (isVersion4 ? client.disconnect() : client.destroy()),
    call: echo,
    // Version 4 takes a string as complete before its line ending has arrived.
    dropAfter: 8,
    callRejected: (client, value) => client.sendCommand(['CLIENT', value]),
    abandon(client, value) {
      // The list stays empty, so BLPOP blocks the connection and no promise settles.
      client.blPop(name, 0).catch(() => {});
      echo(client, value).catch(() => {});
    },
    scenarios: {
      async hang({ proxy, connect, canary }) {
        const socket = { host: proxy.host, port: proxy.port, reconnectStrategy: false, socketTimeout: 1000 };
        const client = await connect({ socket });
        proxy.hang();
        return echo(client, canary);
      },
      // A command can be aborted only until it has been written.
      abort({ client, canary }) {
        const controller = new AbortController();
        const call = echo(client, canary, { [isVersion4 ? 'signal' : 'abortSignal']: controller.signal });
        controller.abort();
        // Version 4 sends the command anyway, and throws if the reply arrives after `close`. The reply to
        // PING comes later, so waiting for it removes that race.
        return call.finally(() => client.ping());
      },
      transaction: ({ client, canary }) => client.multi().addCommand(['CLIENT', canary]).exec(),
    },
  };
}

const hasSocketTimeout = hasVersion('redis', '>=5.1');

describeFailures({
  probe: 'redis',
  libraries: ['redis'],
  imports: { redis: 'redis' },
  server() {
    needsServers('redis');
    return serverOf('redis');
  },
  options: () => ({ input: { isVersion4: IS_VERSION_4 } }),
  driver,
  expect: {
    success: ['unset'],
    refuse: [],
    ...(hasSocketTimeout && { hang: ['error SocketTimeoutError'] }),
    drop: ['error SocketClosedUnexpectedlyError'],
    rejected: ['error ERR'],
    abort: { spans: ['error AbortError', 'unset'], fails: true },
    abandon: ['error', 'error'],
    disabled: ['unset'],
    transaction: { spans: ['error'], fails: true },
  },
  notApplicable: hasSocketTimeout ? {} : { hang: 'node-redis has no timeout for an answer before 5.1' },
});
