import type { Attributes, Context, Counter } from '@opentelemetry/api';
import { errorMessage, errorType, type Redact, withholdMessage } from '../../spans/errors.js';
import { isFromElsewhere, unlistedMessage } from '../../spans/library-errors.js';
import { defined, type Instruments, Operation, type OperationOptions } from '../../spans/operation.js';
import type { Followed } from '../../wrapping/follow.js';
import type { Describer } from './attributes.js';
import type { Message, MessagingSystem } from './description.js';
import { contextOf, fitContext, type HeadersFit, originIn, withContext } from './headers.js';

/** What the operations of one type have in common. */
export interface Family extends Instruments {
  readonly messages: Counter;
  readonly system: MessagingSystem;
  readonly describer: Describer;
  readonly redact: Redact;
  /** Whether an error is the library's, and not that of the app's handler. */
  readonly callsLibrary: boolean;
  readonly report: (fault: unknown) => void;
}

/** So many messages, and the attributes under which they are counted. */
export type Tally = [count: number, attributes: Attributes];

/** A span with its metrics. `follow` takes it as it is. */
export class MessagingOperation implements Followed {
  readonly context: Context;
  /** @internal */
  readonly operation: Operation;
  /** @internal */
  readonly tallies: Tally[] = [];
  /** @internal */
  protected readonly family: Family;

  /** @internal */
  constructor(family: Family, start: OperationOptions) {
    this.family = family;
    this.operation = new Operation(family, start);
    this.context = this.operation.context;
  }

  /** Adds to the span what only the outcome can tell. */
  annotate(attributes: Attributes): void {
    this.operation.span.setAttributes(this.family.describer.withEarlierNames({ ...attributes }));
  }

  /** Ends the operation. Only the first call counts, and it never throws. */
  settle(failed: boolean, valueOrError?: unknown): void {
    if (this.operation.ended) return;
    const { system, messages, redact, report, callsLibrary } = this.family;
    try {
      const type = failed ? (system.errorType?.(valueOrError ?? {}) ?? errorType(valueOrError)) : undefined;
      if (failed && callsLibrary) withholdUnlisted(valueOrError, system);
      this.operation.end(type === undefined ? undefined : { type, error: valueOrError, redact });
      if (failed) withholdQuotes(valueOrError, redact);
      for (const [count, attributes] of this.tallies) {
        attributes['error.type'] = type;
        messages.add(count, defined(attributes), this.context);
      }
    } catch (fault) {
      this.operation.end(failed ? { type: '_OTHER' } : undefined);
      report(fault);
    }
  }
}

function withholdUnlisted(error: unknown, system: MessagingSystem): void {
  if (!system.safeMessage || !(error instanceof Error)) return;
  const { message } = error;
  // A library that retries passes an error on inside one of its own, with the same message.
  let origin = error;
  for (let depth = 0; depth < 8 && origin.cause instanceof Error && origin.cause.message === message; depth++)
    origin = origin.cause;
  if (isFromElsewhere(origin)) return;
  const safe = system.safeMessage(error) ?? unlistedMessage(message);
  if (safe !== message) withholdMessage(error, safe);
}

/** The error travels on into spans that know nothing of this system's redaction. */
function withholdQuotes(error: unknown, redact: Redact): void {
  if (!(error instanceof Error)) return;
  const safe = errorMessage(error, redact);
  if (safe !== undefined && safe !== errorMessage(error)) withholdMessage(error, safe);
}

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

export class Receiving extends MessagingOperation {
  /** @internal */
  counted: Attributes = {};

  /** Links to the message that was pulled, and counts it. Call it before `settle`. */
  received(message: Message): void {
    const { span } = this.operation;
    const origin = originIn(contextOf(message.headers));
    if (origin) span.addLink({ context: origin });
    span.setAttributes(this.family.describer.message(message));
    this.tallies.push([1, this.counted]);
  }
}
