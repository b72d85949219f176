import type { Attributes, Context, Counter } from '@opentelemetry/api';
import { redactMessage } from '../../../redaction/messages.js';
import { errorMessage, type Redact } from '../../spans/errors.js';
import {
  type Failure,
  type Instruments,
  Operation,
  type OperationOptions,
  omitUndefined,
} from '../../spans/operation.js';
import type { AttributeBuilder } from './attributes.js';
import type { Message, MessagingSystem } from './description.js';
import { extractContext, fitContext, getValidSpanContext, type HeadersFit, withContext } from './headers.js';

/**
 * The instruments and settings that are shared by all messaging operations of one type, such as all sends.
 */
export interface MessagingInstruments extends Instruments {
  readonly messages: Counter;
  readonly system: MessagingSystem;
  readonly attributeBuilder: AttributeBuilder;
  readonly redact: Redact;
  /**
   * Returns the redacted form of a library error's message. It is `undefined` for `process` operations, whose
   * errors come from the app's handler and not from the library.
   */
  readonly safeMessage: Failure['safeMessage'];
  readonly reportProbeError: (error: unknown) => void;
}

/** A number of messages, and the metric attributes under which they are counted. */
export type MessageCount = [count: number, attributes: Attributes];

/**
 * An `Operation` for sending, receiving or processing messages. It also counts its messages when it ends, and
 * uses the broker's error codes for `error.type`.
 */
export class MessagingOperation extends Operation {
  /** @internal The counts to add to the message counter when the operation ends. */
  readonly counts: MessageCount[] = [];
  /** @internal */
  protected readonly messaging: MessagingInstruments;

  /** @internal */
  constructor(messaging: MessagingInstruments, options: OperationOptions & { metricAttributes: Attributes }) {
    super(messaging, options);
    this.messaging = messaging;
    const { metricAttributes } = options;
    this.onEnd(() => {
      for (const [count, attributes] of this.counts) {
        attributes['error.type'] = metricAttributes['error.type'];
        messaging.messages.add(count, omitUndefined(attributes), this.context);
      }
    });
  }

  /** Sets span attributes that were not known at the start, such as the message's id. */
  annotate(attributes: Attributes): void {
    this.span.setAttributes(this.messaging.attributeBuilder.addLegacyNames({ ...attributes }));
  }

  /**
   * Marks the operation as failed without ending it. Unless `failure.type` is set, the messaging system's
   * `errorType` function chooses `error.type`. The error's message is redacted.
   */
  override fail(failure: Failure): void {
    if (this.ended) return;
    const { system, redact, reportProbeError, safeMessage } = this.messaging;
    const { error } = failure;
    try {
      const type = failure.type ?? system.errorType?.(error ?? {});
      super.fail({ safeMessage, ...failure, type, redact });
      registerRedactedMessage(error, redact);
    } catch (internalError) {
      super.fail({ type: '_OTHER' });
      reportProbeError(internalError);
    }
  }
}

/**
 * Registers the redacted message of `error`, for any other span that records the same error. A messaging
 * library may quote a payload in an error, and `redact` removes the payload. An enclosing span, such as an
 * HTTP server span, does not call `redact`, and would otherwise export the payload.
 */
function registerRedactedMessage(error: unknown, redact: Redact): void {
  if (!(error instanceof Error)) return;
  const safe = errorMessage(error, redact);
  if (safe !== undefined && safe !== errorMessage(error)) redactMessage(error, safe);
}

/** The operation that sends one message or a batch, as `MessagingTracing.send` and `sendBatch` return it. */
export class Sending extends MessagingOperation {
  /**
   * @internal The context to inject into each message, or `undefined` if the message keeps its own headers.
   */
  readonly contextsToInject: (Context | undefined)[] = [];

  /**
   * Returns the headers to send: a copy with the trace context, or `headers` itself if nothing changes.
   *
   * @param index The position of the message in a batch.
   * @param fits Returns whether the broker would accept the given headers. Pass it if the broker limits the
   *   size of a message or its headers. Propagation headers, such as `baggage` and `traceparent`, are then
   *   dropped until the headers fit. If `headers` itself fits, any `baggage` that it already has is kept.
   */
  inject<Headers>(headers: Headers, index = 0, fits?: HeadersFit<NonNullable<Headers>>): Headers {
    const messageContext = this.contextsToInject[index];
    const wanted = messageContext ? withContext(headers, messageContext) : headers;
    return (fits ? fitContext(headers, wanted, fits as HeadersFit<unknown>) : wanted) as Headers;
  }
}

/** The operation that pulls messages from the broker, as `MessagingTracing.receive` returns it. */
export class Receiving extends MessagingOperation {
  /** @internal The metric attributes under which received messages are counted. */
  counterAttributes: Attributes = {};

  /**
   * Counts a received message, and links the span to the message's producer. Call it before the operation
   * ends.
   */
  received(message: Message): void {
    const { span } = this;
    const producer = getValidSpanContext(extractContext(message.headers));
    if (producer) span.addLink({ context: producer });
    span.setAttributes(this.messaging.attributeBuilder.forMessage(message));
    this.counts.push([1, this.counterAttributes]);
  }
}
