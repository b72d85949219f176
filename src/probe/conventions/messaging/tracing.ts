import {
  type Attributes,
  type Context,
  context,
  type Link,
  ROOT_CONTEXT,
  SeverityNumber,
  SpanKind,
} from '@opentelemetry/api';
import { durationHistogram } from '../../../tracing/durations.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import type { ProbeContext } from '../../define.js';
import { defined, Operation } from '../../spans/operation.js';
import { createErrorReporter } from '../../wrapping/wrap.js';
import { Describer } from './attributes.js';
import type { Message, MessagingCall, MessagingSystem } from './description.js';
import { contextOf, originIn, suppliedOrigin } from './headers.js';
import {
  type MessageCount,
  type MessagingInstruments,
  MessagingOperation,
  Receiving,
  Sending,
} from './operation.js';
import type { messagingOptions } from './options.js';
import { redactBodies } from './redaction.js';

const BATCH_SIZE = 'messaging.batch.message_count';

/** The messaging conventions: spans, links, propagation and metrics. Make one in a probe's `load`. */
export class MessagingTracing {
  readonly #describer: Describer;
  readonly #send: MessagingInstruments;
  readonly #receive: MessagingInstruments;
  readonly #process: MessagingInstruments;
  readonly #linkLimit = linkLimit();

  constructor(
    { tracer, meter, options, guard }: ProbeContext<typeof messagingOptions>,
    system: MessagingSystem,
  ) {
    this.#describer = new Describer(system.name, options);
    const counter = (name: string, description: string) =>
      meter.createCounter(`messaging.client.${name}.messages`, { description, unit: '{message}' });
    this.#send = {
      tracer,
      endsWhileDisabled: true,
      system,
      describer: this.#describer,
      redact: (text) => redactBodies(system.redact?.(text) ?? text),
      safeMessage: system.safeMessage?.bind(system),
      report: createErrorReporter(guard),
      duration: durationHistogram(
        meter,
        'messaging.client.operation.duration',
        'Duration of sending and receiving messages.',
      ),
      messages: counter('sent', 'Messages that a producer tried to send.'),
      exceptionEvent: 'messaging.send.exception',
      severity: SeverityNumber.WARN,
    };
    this.#receive = {
      ...this.#send,
      messages: counter('consumed', 'Messages that were delivered to the application.'),
      exceptionEvent: 'messaging.receive.exception',
    };
    this.#process = {
      ...this.#receive,
      safeMessage: undefined,
      duration: durationHistogram(meter, 'messaging.process.duration', 'Duration of handling messages.'),
      exceptionEvent: 'messaging.process.exception',
      severity: SeverityNumber.ERROR,
    };
  }

  /** Starts sending one message, unless tracing is suppressed. */
  send(call: MessagingCall, message: Message): Sending | undefined {
    const parent = callerOf(call);
    if (!parent) return undefined;
    const supplied = suppliedOrigin(message.headers, parent);
    const { name, metricAttributes, attributes } = this.#describer.call('send', call, message);
    const sending = new Sending(this.#send, {
      name,
      kind: supplied ? SpanKind.CLIENT : SpanKind.PRODUCER,
      metricAttributes: { ...metricAttributes, 'messaging.operation.type': 'send' },
      attributes: () => attributes,
      parent,
      links: supplied && [{ context: supplied }],
    });
    sending.carried.push(supplied ? undefined : sending.context);
    sending.counts.push([1, metricAttributes]);
    return sending;
  }

  /** Starts sending several messages, each with a `create` span of its own unless that is turned off. */
  sendBatch(
    call: MessagingCall,
    messages: readonly Message[],
    { createSpans = true }: { readonly createSpans?: boolean } = {},
  ): Sending | undefined {
    const parent = callerOf(call);
    if (!parent) return undefined;
    const supplied = messages.map(({ headers }) => suppliedOrigin(headers, parent));
    // Spans that could not be linked would only flood the export queue.
    const created = createSpans ? this.#linkLimit : 0;
    const { name, metricAttributes, attributes } = this.#describer.call('send', call);
    attributes[BATCH_SIZE] = messages.length;
    const sending = new Sending(this.#send, {
      name,
      kind: supplied.includes(undefined, created) ? SpanKind.PRODUCER : SpanKind.CLIENT,
      metricAttributes: { ...metricAttributes, 'messaging.operation.type': 'send' },
      attributes: () => attributes,
      parent,
    });

    // Without a caller's span to hold them together, each message would start a trace of its own.
    const creator = originIn(parent) ? parent : sending.context;
    for (const [index, message] of messages.entries()) {
      const own = !supplied[index] && index < created ? this.#create(call, message, creator) : undefined;
      const origin = supplied[index] ?? (own && originIn(own));
      if (origin && index < this.#linkLimit)
        sending.span.addLink({ context: origin, attributes: this.#linkAttributes(message) });
      sending.carried.push(supplied[index] ? undefined : (own ?? sending.context));
    }
    sending.counts.push(...this.#byDestination(call, messages));
    return sending;
  }

  /** Starts pulling a message, unless tracing is suppressed. */
  receive(call: MessagingCall): Receiving | undefined {
    const parent = callerOf(call);
    if (!parent) return undefined;
    const { name, metricAttributes, attributes } = this.#describer.call('receive', call);
    const receiving = new Receiving(this.#receive, {
      name,
      kind: SpanKind.CLIENT,
      metricAttributes: { ...metricAttributes, 'messaging.operation.type': 'receive' },
      attributes: () => attributes,
      parent,
    });
    receiving.counted = metricAttributes;
    return receiving;
  }

  /** Starts handling one message, in the context that it carries and no other. */
  process(call: MessagingCall, message: Message): MessagingOperation {
    const parent = contextOf(message.headers);
    const origin = originIn(parent);
    return this.#handle(call, message, 1, parent, origin && [{ context: origin }]);
  }

  /** Starts handling several messages, in a new trace that links to theirs. */
  processBatch(call: MessagingCall, messages: readonly Message[]): MessagingOperation {
    const links: Link[] = [];
    const linked = new Set<string>();
    // Where not all can have a link, messages that were sent together share one.
    const crowded = messages.length > this.#linkLimit;
    for (const message of messages) {
      if (links.length >= this.#linkLimit) break;
      const origin = originIn(contextOf(message.headers));
      if (!origin || (crowded && linked.has(origin.spanId))) continue;
      linked.add(origin.spanId);
      links.push({ context: origin, attributes: this.#linkAttributes(message) });
    }
    const whole = { attributes: { [BATCH_SIZE]: messages.length } };
    return this.#handle(call, whole, messages.length, ROOT_CONTEXT, links);
  }

  #handle(call: MessagingCall, message: Message, count: number, parent: Context, links?: Link[]) {
    const { name, metricAttributes, attributes } = this.#describer.call('process', call, message);
    const kind = SpanKind.CONSUMER;
    const handling = new MessagingOperation(this.#process, {
      name,
      kind,
      metricAttributes,
      attributes: () => attributes,
      parent,
      links,
    });
    handling.counts.push([count, metricAttributes]);
    return handling;
  }

  #create(call: MessagingCall, message: Message, parent: Context): Context {
    const { destination = call.destination } = message;
    const creation = { ...call, operation: 'create', destination };
    const { name, attributes } = this.#describer.call('create', creation, message);
    // The conventions define no duration metric for creating a message.
    const { tracer } = this.#send;
    const created = new Operation(
      { tracer },
      { name, kind: SpanKind.PRODUCER, attributes: () => attributes, parent },
    );
    created.end();
    return created.context;
  }

  #linkAttributes(message: Message): Attributes {
    return defined(this.#describer.message(message));
  }

  #byDestination(call: MessagingCall, messages: readonly Message[]): Iterable<MessageCount> {
    const counts = new Map<string | undefined, MessageCount>();
    for (const { destination = call.destination } of messages) {
      const counted = counts.get(destination?.name);
      if (counted) counted[0]++;
      else
        counts.set(destination?.name, [
          1,
          this.#describer.call('send', { ...call, destination }).metricAttributes,
        ]);
    }
    return counts.values();
  }
}

/** Nothing if tracing is suppressed. */
function callerOf({ parent }: MessagingCall): Context | undefined {
  const active = context.active();
  return isSuppressed(active) || (parent && isSuppressed(parent)) ? undefined : (parent ?? active);
}

function linkLimit(): number {
  const text = process.env.OTEL_SPAN_LINK_COUNT_LIMIT?.trim() ?? '';
  return /^\d+$/.test(text) ? Number(text) : 128;
}
