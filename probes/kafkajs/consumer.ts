import { around, copyWith, follow, type Wrap, type Wrapper } from 'probewright/probe';
import { describeCall, describeMessage } from './describe.js';
import type { Cluster, Handlers, KafkaMessage, TopicMessages } from './library.js';
import type { Probe } from './options.js';

export interface ConsumerSettings {
  readonly cluster: Cluster;
  readonly groupId: string;
}

interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

/** Wraps a consumer's `run`, so that each call of its `eachMessage` or `eachBatch` handler gets a span. */
export function traceConsumer(consumer: object, settings: ConsumerSettings, wrap: Wrap, probe: Probe): void {
  const { state: messaging, options, guard } = probe;
  const describeProcessCall = ({ topic, partition }: TopicPartition) => ({
    ...describeCall(settings.cluster, 'process', topic),
    consumerGroup: settings.groupId,
    partition,
  });
  const describeReceived = (message: KafkaMessage) =>
    describeMessage(message, options['capture-keys'], message.offset);

  const eachMessage = follow<unknown, [TopicPartition & { message: KafkaMessage }]>({
    start: (_, [payload]) =>
      messaging.process(describeProcessCall(payload), describeReceived(payload.message)),
  });
  const eachBatch = follow<unknown, [{ batch: TopicPartition & TopicMessages }]>({
    start: (_, [{ batch }]) =>
      messaging.processBatch(describeProcessCall(batch), batch.messages.map(describeReceived)),
  });
  const wrapHandler = (handler: unknown, wrapper: Wrapper) =>
    typeof handler === 'function' ? wrapper(handler as () => unknown, guard) : handler;

  const run = around<unknown, [Handlers | undefined]>({
    before(_, args) {
      const [handlers] = args;
      if (!handlers) return;
      args[0] = copyWith(handlers, {
        eachMessage: wrapHandler(handlers.eachMessage, eachMessage),
        eachBatch: wrapHandler(handlers.eachBatch, eachBatch),
      });
    },
  });
  wrap(consumer, 'run', run);
}
