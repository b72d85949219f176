import type { Attributes } from '@opentelemetry/api';
import { memoizeLast, type Options } from '../../../base/options.js';
import { matchesAny } from '../../../base/wildcards.js';
import { wantsLegacyAttributes } from '../stability.js';
import type { Destination, Message, MessagingCall } from './description.js';
import { Labels } from './labels.js';
import type { messagingOptions } from './options.js';

export type OperationType = 'create' | 'send' | 'receive' | 'process';

export interface CallAttributes {
  readonly name: string;
  readonly metricAttributes: Attributes;
  readonly attributes: Attributes;
}

/**
 * Maps current attribute names to the legacy names that `OTEL_SEMCONV_STABILITY_OPT_IN=messaging/dup` adds.
 */
const LEGACY_NAMES = Object.entries({
  'messaging.system.name': 'messaging.system',
  'kafka.cluster.id': 'messaging.kafka.cluster.id',
  'kafka.message.key': 'messaging.kafka.message.key',
  'kafka.message.tombstone': 'messaging.kafka.message.tombstone',
  'kafka.offset': 'messaging.kafka.offset',
  'rabbitmq.destination.routing_key': 'messaging.rabbitmq.destination.routing_key',
  'rabbitmq.message.delivery_tag': 'messaging.rabbitmq.message.delivery_tag',
});

const nonEmptyString = (value: unknown) => (typeof value === 'string' && value !== '' ? value : undefined);

/** Builds the span name and the semantic convention attributes for messaging calls and messages. */
export class AttributeBuilder {
  readonly #system: string;
  readonly #options: Options<typeof messagingOptions>;
  readonly #addsLegacyNames = wantsLegacyAttributes('messaging');
  readonly #destinations = new Labels();
  readonly #consumers = new Labels();
  readonly #templates = memoizeLast((patterns: readonly string[]) =>
    patterns.map((pattern) => ({ pattern, matches: matchesAny([pattern]) })),
  );

  constructor(system: string, options: Options<typeof messagingOptions>) {
    this.#system = system;
    this.#options = options;
  }

  forCall(type: OperationType, call: MessagingCall, message?: Message): CallAttributes {
    const { operation, destination, server, consumerGroup, subscription, partition } = call;
    const label = destination && this.#label(destination);
    // `label` is the destination's low-cardinality form. If that is the name itself, the metric gets
    // `messaging.destination.name`. If it is a pattern such as `orders.{id}`, the metric gets
    // `messaging.destination.template` instead.
    const isName = label === destination?.name;
    const metricAttributes: Attributes = {
      'messaging.system.name': this.#system,
      'messaging.operation.name': operation,
      'messaging.destination.name': isName ? label : undefined,
      'messaging.destination.template': isName ? undefined : label,
      'messaging.destination.partition.id': partition?.toString(),
      'messaging.consumer.group.name': consumerGroup && this.#consumers.toLabel(consumerGroup),
      'messaging.destination.subscription.name': subscription && this.#consumers.toLabel(subscription),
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
      'messaging.client.id': nonEmptyString(call.clientId),
      ...call.attributes,
    };
    if (message) addMessage(attributes, message);
    return {
      name: label ? `${operation} ${label}` : operation,
      metricAttributes: this.addLegacyNames(metricAttributes),
      attributes: this.addLegacyNames(attributes),
    };
  }

  forMessage(message: Message): Attributes {
    return this.addLegacyNames(addMessage({}, message));
  }

  /** Adds the legacy attribute names to `attributes`, in place, if the user has opted in to them. */
  addLegacyNames(attributes: Attributes): Attributes {
    if (!this.#addsLegacyNames) return attributes;
    for (const [name, legacyName] of LEGACY_NAMES) {
      if (name in attributes) attributes[legacyName] = attributes[name];
    }
    return attributes;
  }

  /** Returns a low-cardinality form of the destination for span names and metrics, if there is one. */
  #label({ name, template, temporary, anonymous }: Destination): string | undefined {
    const userTemplates = this.#templates(this.#options['destination-templates']);
    const userTemplate = userTemplates.find(({ matches }) => matches(name));
    if (userTemplate) return userTemplate.pattern;
    return temporary || anonymous ? undefined : this.#destinations.toLabel(template ?? name);
  }
}

function addMessage(attributes: Attributes, message: Message): Attributes {
  attributes['messaging.message.id'] = nonEmptyString(message.id);
  attributes['messaging.message.conversation_id'] = nonEmptyString(message.conversationId);
  if (message.destination) attributes['messaging.destination.name'] = message.destination.name;
  return Object.assign(attributes, message.attributes);
}
