import { around, defineProbe, MessagingTracing } from 'probewright/probe';
import { type ConsumerSettings, traceConsumer } from './consumer.js';
import { errors, errorType } from './errors.js';
import { options } from './options.js';
import { traceProducer } from './producer.js';

const versions = '>=1.15.0 <3';
const CONSUMER = 'src/consumer/index.js';

export default defineProbe({
  id: 'kafkajs',
  group: 'messaging',
  description: 'Kafka: `send` and `sendBatch`, in transactions too, `eachMessage` and `eachBatch`.',
  // Each of these files is a function that makes an object of closures, and is given the cluster.
  targets: [
    { package: 'kafkajs', versions, file: 'src/producer/messageProducer.js' },
    { package: 'kafkajs', versions, file: CONSUMER },
  ],
  options,
  errors,

  load: (probe) => new MessagingTracing(probe, { name: 'kafka', errorType, safeMessage: errors.safeMessage }),

  attach({ file, wrap, wrapDefault }, probe) {
    wrapDefault(
      around<unknown, [ConsumerSettings]>({
        after(_, [settings], made, threw) {
          if (threw) return;
          if (file === CONSUMER) traceConsumer(made as object, settings, wrap, probe);
          else traceProducer(made as object, settings.cluster, wrap, probe);
        },
      }),
    );
  },
});
