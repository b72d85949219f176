import { needsKafka } from '../../../support/servers.js';
import { KAFKA_APP } from '../../kafkajs/support.js';
import { describeFailures } from '../suite.js';

function driver({ kafkajs: { Kafka }, net, input: { name } }) {
  process.env.KAFKAJS_NO_PARTITIONER_WARNING = '1';
  const send = ({ producer }, message) => producer.send({ topic: name, messages: [message] });
  const call = async (client, value) => (await send(client, { value, headers: { value } }))[0].errorCode;
  return {
    async connect({ host, port }) {
      const kafka = new Kafka({
        brokers: [`${host}:${port}`],
        logLevel: 0,
        connectionTimeout: 20_000,
        enforceRequestTimeout: true,
        retry: { retries: 0 },
        // The broker advertises its own address, which would bypass the proxy.
        socketFactory: ({ onConnect }) => net.connect(port, host, onConnect),
      });
      const producer = kafka.producer();
      await producer.connect();
      return { kafka, producer };
    },
    async close({ producer, lastSend }) {
      await lastSend;
      await producer.disconnect();
    },
    call,
    dropAfter: 1,
    // The library quotes a message that has no value.
    callRejected: (client, value) => send(client, { headers: { value } }),
    abandon(client, value) {
      client.lastSend = send(client, { value }).then(() => {});
    },
    scenarios: {
      // `requestTimeout` would also apply to the requests for metadata, so the library's clock is advanced instead.
      async hang({ client, proxy, canary }) {
        proxy.hang();
        const sent = call(client, canary);
        await Promise.race([proxy.holding(), sent]);
        const { now } = Date;
        Date.now = () => now() + 60_000;
        return sent.finally(() => (Date.now = now));
      },
      'rejected admin call': ({ client, canary }) => client.kafka.admin().createTopics({ topics: canary }),
    },
  };
}

describeFailures({
  probe: 'kafkajs',
  libraries: ['kafkajs'],
  imports: { kafkajs: 'kafkajs', net: 'node:net' },
  server: needsKafka,
  options: () => ({ nodeArgs: KAFKA_APP.nodeArgs }),
  driver,
  expect: {
    success: ['unset'],
    refuse: [],
    hang: ['error KafkaJSRequestTimeoutError'],
    drop: ['error'],
    rejected: ['error KafkaJSNonRetriableError'],
    'rejected admin call': { spans: [], fails: true, quotesCanary: true },
    abandon: ['unset'],
    disabled: ['unset'],
  },
  notApplicable: { abort: 'kafkajs takes no AbortSignal' },
});
