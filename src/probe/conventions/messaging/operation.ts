import type { Attributes, Context, Counter } from '@opentelemetry/api';
import { withholdMessage } from '../../../redaction/messages.js';
import { errorMessage, type Redact } from '../../spans/errors.js';
import {
  defined,
  type Failure,
  type Instruments,
  Operation,
  type OperationOptions,
} from '../../spans/operation.js';
import type { Describer } from './attributes.js';
import type { Message, MessagingSystem } from './description.js';
import { contextOf, fitContext, type HeadersFit, originIn, withContext } from './headers.js';

/** What the messaging operations of one type, such as all sends, have in common. */
export interface MessagingInstruments extends Instruments {
  readonly messages: Counter;
  readonly system: MessagingSystem;
  readonly describer: Describer;
  readonly redact: Redact;
  /** Undefined for a handler, whose errors are the app's. */
  readonly safeMessage: Failure['safeMessage'];
  readonly report: (fault: unknown) => void;
}

/** A number of messages, and the metric attributes under which they are counted. */
export type MessageCount = [count: number, attributes: Attributes];

/** An `Operation` that also counts its messages when it ends, and that knows the broker's error codes. */
export class MessagingOperation extends Operation {
  /** @internal */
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
        messaging.messages.add(count, defined(attributes), this.context);
      }
    });
  }

  /** Sets span attributes that were not known at the start, such as the message's id. */
  annotate(attributes: Attributes): void {
    this.span.setAttributes(this.messaging.describer.withEarlierNames({ ...attributes }));
  }

  override fail(failure: Failure): void {
    if (this.ended) return;
    const { system, redact, report, safeMessage } = this.messaging;
    const { error } = failure;
    try {
      const type = failure.type ?? system.errorType?.(error ?? {});
      super.fail({ safeMessage, ...failure, type, redact });
      withholdQuotes(error, redact);
    } catch (fault) {
      super.fail({ type: '_OTHER' });
      report(fault);
    }
  }
}

/** The error travels on into spans that know nothing of this system's redaction. */
function withholdQuotes(error: unknown, redact: Redact): void {
  if (!(error instanceof Error)) return;
  const safe = errorMessage(error, redact);
  if (safe !== undefined && safe !== errorMessage(error)) withholdMessage(error, safe);
}

/** The operation that sends one message or a batch. */
export class Sending extends MessagingOperation {
  /** @internal The context for each message, or nothing for one that keeps the caller's. */
  readonly carried: (Context | undefined)[] = [];

  /**
   * Returns the headers to send: a copy with the trace context, or `headers` itself if nothing changes.
   *
   * @param index The position of the message in a batch.
   * @param fits For a broker with limits: tells whether it accepts the message with the given headers. The context
   *   is reduced until it fits. That includes context which a forwarded message already carries.
   */
  inject<Headers>(headers: Headers, index = 0, fits?: HeadersFit<NonNullable<Headers>>): Headers {
    const carried = this.carried[index];
    const wanted = carried ? withContext(headers, carried) : headers;
    return (fits ? fitContext(headers, wanted, fits as HeadersFit<unknown>) : wanted) as Headers;
  }
}

/** The operation that pulls messages. */
export class Receiving extends MessagingOperation {
  /** @internal */
  counted: Attributes = {};

  /** Links to the message that was pulled, and counts it. Call it before `settle`. */
  received(message: Message): void {
    const { span } = this;
    const origin = originIn(contextOf(message.headers));
    if (origin) span.addLink({ context: origin });
    span.setAttributes(this.messaging.describer.message(message));
    this.counts.push([1, this.counted]);
  }
}
