import {
  type Attributes,
  type Context,
  context,
  type Histogram,
  type Link,
  type SeverityNumber,
  type Span,
  type SpanKind,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import { errorMessage, markFailed, type Redact, recordException } from './errors.js';
import { startSpan } from './start-span.js';

/** What all the operations of one kind, such as database calls, have in common. */
export interface Instruments {
  readonly tracer: Tracer;
  readonly duration: Histogram;
  /** How an exception is named and ranked when it goes out as a log record. */
  readonly exceptionEvent: string;
  readonly severity: SeverityNumber;
}

export interface OperationStart {
  readonly name: string;
  readonly kind: SpanKind;
  /** Attributes of both the span and the metric. The operation keeps this object and adds to it. */
  readonly measured: Attributes;
  /** Attributes of the span alone, which win there over `measured`. The operation adds to this object too. */
  readonly attributes?: Attributes;
  /** The active context unless given. */
  readonly parent?: Context;
  readonly links?: Link[];
  /** By `performance.now()`, if it began before enough was known to describe it. */
  readonly startTime?: number | undefined;
}

export interface Failure {
  /** The value of `error.type`. */
  readonly type: string;
  /** What was thrown, if anything was. It is recorded as an exception. */
  readonly error?: unknown;
  /** The status description, if it is not the error's message. */
  readonly message?: string | undefined;
  readonly redact?: Redact;
}

/** A span and the measurement of its duration, which end together and only once. */
export class Operation {
  readonly span: Span;
  /** The context in which it started. */
  readonly parent: Context;
  /** The context that has its span. */
  readonly context: Context;
  readonly #instruments: Instruments;
  readonly #measured: Attributes;
  readonly #start: number;
  #ended = false;

  constructor(instruments: Instruments, start: OperationStart) {
    const { name, kind, measured, attributes = {}, links, parent = context.active() } = start;
    this.#start = start.startTime ?? performance.now();
    this.#instruments = instruments;
    this.#measured = measured;
    this.parent = parent;
    const describe = () => {
      for (const key in measured) attributes[key] ??= measured[key];
      return attributes;
    };
    this.span = startSpan(
      instruments.tracer,
      name,
      { kind, links, startTime: this.#start },
      parent,
      describe,
    );
    this.context = trace.setSpan(parent, this.span);
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** Sets an attribute of both the span and the metric. */
  measure(key: string, value: string | number | undefined): void {
    if (value === undefined || this.#ended) return;
    this.#measured[key] = value;
    this.span.setAttribute(key, value);
  }

  end(failure?: Failure, end = performance.now()): void {
    if (this.#ended) return;
    this.#ended = true;
    try {
      if (failure) this.#record(failure);
    } finally {
      this.span.end(end);
      this.#instruments.duration.record((end - this.#start) / 1000, defined(this.#measured), this.context);
    }
  }

  #record({ type, error, message, redact }: Failure): void {
    const { exceptionEvent, severity } = this.#instruments;
    this.#measured['error.type'] = type;
    if (!this.span.isRecording() && !process.env.OTEL_SEMCONV_EXCEPTION_SIGNAL_OPT_IN) return;
    markFailed(this.span, type, message ?? (error === undefined ? undefined : errorMessage(error, redact)));
    if (error !== undefined) recordException(this.span, error, exceptionEvent, severity, redact);
  }
}

/** A span ignores an attribute that is `undefined`, but a metric would export it. */
export function defined(attributes: Attributes): Attributes {
  const kept: Attributes = {};
  for (const key in attributes) if (attributes[key] !== undefined) kept[key] = attributes[key];
  return kept;
}
