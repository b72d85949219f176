import type { Attributes } from '@opentelemetry/api';
import { derived, type Options } from '../../../base/options.js';
import { matchesAny } from '../../../base/wildcards.js';
import { wantsLegacyAttributes } from '../stability.js';
import type { Destination, Message, MessagingCall } from './description.js';
import { Labels } from './labels.js';
import type { messagingOptions } from './options.js';

export type OperationType = 'create' | 'send' | 'receive' | 'process';

export interface Described {
  readonly name: string;
  readonly metricAttributes: Attributes;
  readonly attributes: Attributes;
}

const EARLIER_NAMES = Object.entries({
  'messaging.system.name': 'messaging.system',
  'kafka.cluster.id': 'messaging.kafka.cluster.id',
  'kafka.message.key': 'messaging.kafka.message.key',
  'kafka.message.tombstone': 'messaging.kafka.message.tombstone',
  'kafka.offset': 'messaging.kafka.offset',
  'rabbitmq.destination.routing_key': 'messaging.rabbitmq.destination.routing_key',
  'rabbitmq.message.delivery_tag': 'messaging.rabbitmq.message.delivery_tag',
});

const textOrNothing = (value: unknown) => (typeof value === 'string' && value !== '' ? value : undefined);

/** Puts calls and messages into the words of the conventions. */
export class Describer {
  readonly #system: string;
  readonly #options: Options<typeof messagingOptions>;
  readonly #earlierNames = wantsLegacyAttributes('messaging');
  readonly #destinations = new Labels();
  readonly #consumers = new Labels();
  readonly #templates = derived((patterns: readonly string[]) =>
    patterns.map((pattern) => ({ pattern, matches: matchesAny([pattern]) })),
  );

  constructor(system: string, options: Options<typeof messagingOptions>) {
    this.#system = system;
    this.#options = options;
  }

  call(type: OperationType, call: MessagingCall, message?: Message): Described {
    const { operation, destination, server, consumerGroup, subscription, partition } = call;
    const label = destination && this.#label(destination);
    const isName = label === destination?.name;
    const metricAttributes: Attributes = {
      'messaging.system.name': this.#system,
      'messaging.operation.name': operation,
      'messaging.destination.name': isName ? label : undefined,
      'messaging.destination.template': isName ? undefined : label,
      'messaging.destination.partition.id': partition?.toString(),
      'messaging.consumer.group.name': consumerGroup && this.#consumers.of(consumerGroup),
      'messaging.destination.subscription.name': subscription && this.#consumers.of(subscription),
      'server.address': server?.host,
      'server.port': server?.port,
    };
    const attributes: Attributes = {
      ...metricAttributes,
      'messaging.operation.type': type,
      'messaging.destination.name': destination?.name,
      'messaging.destination.temporary': destination?.temporary || undefined,
      'messaging.destination.anonymous': destination?.anonymous || undefined,
      'messaging.consumer.group.name': consumerGroup,
      'messaging.destination.subscription.name': subscription,
      'messaging.client.id': textOrNothing(call.clientId),
      ...call.attributes,
    };
    if (message) addMessage(attributes, message);
    return {
      name: label ? `${operation} ${label}` : operation,
      metricAttributes: this.withEarlierNames(metricAttributes),
      attributes: this.withEarlierNames(attributes),
    };
  }

  message(message: Message): Attributes {
    return this.withEarlierNames(addMessage({}, message));
  }

  /** Adds to the object that it is given. */
  withEarlierNames(attributes: Attributes): Attributes {
    if (!this.#earlierNames) return attributes;
    for (const [name, earlier] of EARLIER_NAMES)
      if (name in attributes) attributes[earlier] = attributes[name];
    return attributes;
  }

  #label({ name, template, temporary, anonymous }: Destination): string | undefined {
    const chosen = this.#templates(this.#options['destination-templates']).find(({ matches }) =>
      matches(name),
    );
    if (chosen) return chosen.pattern;
    return temporary || anonymous ? undefined : this.#destinations.of(template ?? name);
  }
}

function addMessage(attributes: Attributes, message: Message): Attributes {
  attributes['messaging.message.id'] = textOrNothing(message.id);
  attributes['messaging.message.conversation_id'] = textOrNothing(message.conversationId);
  if (message.destination) attributes['messaging.destination.name'] = message.destination.name;
  return Object.assign(attributes, message.attributes);
}
