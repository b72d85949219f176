// Sets up kafkajs inside a test app. The app passes in the library, which it has imported or required.
const net = require('node:net');

/** Creates a client. If the loopback port `via` is given, every connection goes to it and retries are off. */
exports.create = (Kafka, { host, port }, via) =>
  new Kafka({
    clientId: 'shop',
    brokers: [`${host}:${port}`],
    logLevel: 0,
    connectionTimeout: 20_000,
    ...(via && {
      retry: { retries: 0 },
      socketFactory: ({ onConnect }) => net.connect(via, '127.0.0.1', onConnect),
    }),
  });

exports.producer = async (kafka, options) => {
  const producer = kafka.producer(options);
  await producer.connect();
  return producer;
};

exports.consumer = async (kafka, topic, handlers, { onCrash, ...options } = {}) => {
  const consumer = kafka.consumer({ groupId: `${topic}.readers`, maxWaitTimeInMs: 50, ...options });
  if (onCrash) consumer.on(consumer.events.CRASH, onCrash);
  await consumer.connect();
  await consumer.subscribe({ topic, fromBeginning: true });
  await consumer.run(handlers);
  return consumer;
};
