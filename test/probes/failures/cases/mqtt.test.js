import { needsServers, serverOf } from '../../../support/servers.js';
import { describeFailures } from '../suite.js';

function driver({ mqtt, input: { name } }) {
  const invoke = (client, method, ...args) =>
    new Promise((resolve, reject) =>
      client[method](...args, (error) => (error ? reject(error) : resolve('done'))),
    );
  const call = (client, value) =>
    invoke(client, 'publish', name, value, { qos: 1, properties: { userProperties: { value } } });
  return {
    connect: ({ host, port, connectTimeout = 20_000 }) =>
      new Promise((resolve, reject) => {
        const client = mqtt.connect({ host, port, connectTimeout, protocolVersion: 5, reconnectPeriod: 0 });
        client.on('connect', () => resolve(client)).on('error', reject);
        client.on('close', () => reject(new Error('closed before it connected')));
      }),
    close: (client) => new Promise((resolve) => client.end(!client.connected, resolve)),
    call,
    callRejected: (client, value) => invoke(client, 'subscribe', `#/${value}`),
    abandon: (client, value) => void client.publish(name, value, { qos: 1 }),
    scenarios: {
      // Only connecting has a timeout.
      hang: {
        connects: true,
        run({ proxy, connect }) {
          proxy.hang({ trigger: '' });
          return connect({ connectTimeout: 100 });
        },
      },
      // The client keeps an unacknowledged message for its next connection, and may never call back.
      async drop({ client, proxy, canary }) {
        proxy.drop({ after: 1 });
        const closed = new Promise((resolve) => client.once('close', resolve));
        const outcome = await Promise.race([call(client, canary), closed.then(() => 'closed')]);
        throw new Error(`the outcome is: ${outcome}`);
      },
    },
  };
}

describeFailures({
  probe: 'mqtt',
  libraries: ['mqtt'],
  imports: { mqtt: 'mqtt' },
  server() {
    needsServers('mqtt');
    return serverOf('mqtt');
  },
  driver,
  expect: {
    success: ['unset'],
    refuse: [],
    hang: [],
    drop: ['error'],
    rejected: [],
    abandon: ['unset'],
    disabled: ['unset'],
  },
  notApplicable: { abort: 'MQTT.js takes no AbortSignal' },
});
