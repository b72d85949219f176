import {
  type Attributes,
  type AttributeValue,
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
import { redactCallError } from '../../redaction/messages.js';
import type { LibraryError } from '../../redaction/rules.js';
import {
  IDLE_TIMEOUT_MS,
  OperationRecord,
  reportOperationFault,
  trackActive,
  trackIdle,
} from '../../tracing/open-operations.js';
import { type SamplingAttribute, startSpan } from '../../tracing/start-span.js';
import type { AnyFunction } from '../wrapping/wrap.js';
import { errorMessage, errorType, markFailed, type Redact, recordException } from './errors.js';

export { defined } from '../../tracing/open-operations.js';

/** What all the operations of one kind, such as database calls, have in common. A probe's context is enough. */
export interface Instruments {
  readonly tracer: Tracer;
  /** Gets each operation's duration in seconds. See `durationHistogram`. */
  readonly duration?: Histogram | undefined;
  /** The event name of an exception that is exported as a log record. The default is `exception`. */
  readonly exceptionEvent?: string;
  /** The severity of an exception that is exported as a log record. The default is `ERROR`. */
  readonly severity?: SeverityNumber;
  /**
   * Says that the probe still sees how these operations end while it is disabled. Disabling it then does not make them
   * idle, so a long one keeps its true duration. Any that is still open at exit is ended then.
   */
  readonly endsWhileDisabled?: boolean;
}

/** Describes an operation as it starts. */
export interface OperationOptions {
  /** The span's name. */
  readonly name: string;
  /** The default is `INTERNAL`. */
  readonly kind?: SpanKind | undefined;
  /** Attributes of the span alone. A function, which returns a new object, is called only if something reads them. */
  readonly attributes?: Attributes | (() => Attributes) | undefined;
  /** Attributes of both the span and the metric. The operation keeps this object and adds to it. */
  readonly metricAttributes?: Attributes | undefined;
  /** @internal Gives sampling rules the attributes that are not exported, such as headers that are not captured. */
  readonly samplingAttribute?: SamplingAttribute | undefined;
  /** The default is the active context. */
  readonly parent?: Context | undefined;
  readonly links?: Link[] | undefined;
  /** A `performance.now()`, for work that began before enough was known to describe it. */
  readonly startTime?: number | undefined;
  /**
   * A span that the library has started itself, to use in place of a new one. The operation ends it unless the library
   * has done so, which gives such a span the guarantees of `markIdle`.
   */
  readonly span?: Span | undefined;
}

/** Describes how an operation has failed. */
export interface Failure {
  /** The value of `error.type`. The default is the error's code or class. */
  readonly type?: string | undefined;
  /** What was thrown, if anything was. It is recorded as an exception. */
  readonly error?: unknown;
  /** The status description, if it is not the error's message. It must hold no sensitive data. */
  readonly message?: string | undefined;
  /**
   * Says that the error came out of the library, and gives its message in a form that holds no data. This covers errors that
   * the probe's `errors` declaration cannot recognise, such as a plain `Error` in a bundle. The app's own errors are exempt.
   */
  readonly safeMessage?: ((error: LibraryError) => string | undefined) | undefined;
  /** @internal Removes further secrets from the error's message and stack. */
  readonly redact?: Redact | undefined;
  /** @internal Takes only the type and the status description from `error`, whose exception is recorded elsewhere. */
  readonly skipException?: boolean | undefined;
}

interface Emitter {
  on(event: string | symbol, listener: AnyFunction): unknown;
  removeListener(event: string | symbol, listener: AnyFunction): unknown;
}

/**
 * One traced piece of work: a span and its duration metric, which end together and once. Its methods never throw, and
 * they work while the probe is disabled. If the probe is disabled and never ends the operation, that counts as abandoned.
 *
 * @example
 * wrap(Client.prototype, 'send', follow({ start: () => new Operation({ tracer, duration }, { name: 'send' }) }));
 */
export class Operation {
  readonly span: Span;
  /** The context in which the operation started. The app's callbacks belong there. */
  readonly parent: Context;
  /** The context in which the operation's span is active. The traced work belongs there. */
  readonly context: Context;
  readonly #instruments: Instruments;
  readonly #record: OperationRecord;
  #endListeners: ((endTime: number) => void)[] | undefined;
  #abortListeners: (() => void)[] | undefined;

  constructor(instruments: Instruments, options: OperationOptions) {
    const { parent = context.active(), startTime = performance.now(), metricAttributes = {} } = options;
    this.span = options.span ?? startSpan(instruments.tracer, options, parent, startTime);
    this.parent = parent;
    this.context = trace.setSpan(parent, this.span);
    this.#instruments = instruments;
    this.#record = new OperationRecord(instruments, this.span, metricAttributes, startTime);
    if (options.span) this.#record.isLibrarySpan = true;
    trackActive(this.#record);
  }

  get ended(): boolean {
    return this.#record.ended;
  }

  /** Sets an attribute of both the span and the metric. Use `span.setAttribute` for a value that varies a lot. */
  setMetricAttribute(key: string, value: AttributeValue | undefined): void {
    if (value === undefined || this.ended) return;
    this.#record.metricAttributes[key] = value;
    this.span.setAttribute(key, value);
  }

  /**
   * Listens to an event until the operation ends. To see errors without handling them, listen to `errorMonitor` of
   * `node:events` and not to `error`.
   */
  listen(emitter: Emitter, event: string | symbol, listener: AnyFunction): void {
    if (this.ended) return;
    const guarded = guardListener(listener);
    emitter.on(event, guarded);
    this.onEnd(() => emitter.removeListener(event, guarded));
  }

  /**
   * Listens for an abort until the operation ends. The signal does not keep the operation or the listener alive, since a
   * signal often outlives its request.
   */
  onAbort(signal: AbortSignal, listener: () => void): void {
    if (this.ended) return;
    const guarded = guardListener(listener);
    this.#abortListeners ??= [];
    this.#abortListeners.push(guarded);
    this.#record.cleanups ??= [];
    this.#record.cleanups.push(listenWeakly(new WeakRef(signal), new WeakRef(guarded)));
  }

  /**
   * Calls `listener` just before the span ends, when attributes can still be set. It is not called for an abandoned
   * operation that has already been garbage-collected.
   */
  onEnd(listener: (endTime: number) => void): void {
    if (this.ended) return;
    this.#endListeners ??= [];
    this.#endListeners.push(guardListener(listener));
    this.#exposeListeners();
  }

  /**
   * @internal Like `onEnd`, but `listener` is also called for an abandoned operation that has been garbage-collected. It
   * is kept until then, so it must refer to nothing of the request, nor to this operation.
   */
  onEndRetained(listener: () => void): void {
    if (this.ended) return;
    this.#record.cleanups ??= [];
    this.#record.cleanups.push(guardListener(listener));
  }

  /**
   * Says that the operation now waits for the app, as a stream does between two reads. The app may never come back, so
   * the operation is abandoned after `timeoutMs` (a minute by default), at exit, or when 1,000 others have become idle
   * since. An abandoned operation ends without an error, at the time of this call.
   */
  markIdle(timeoutMs = IDLE_TIMEOUT_MS): void {
    if (this.ended) return;
    trackIdle(this.#record, timeoutMs);
    this.#exposeListeners();
  }

  /** Undoes `markIdle`, when the app has asked for more. */
  markActive(): void {
    if (!this.ended) trackActive(this.#record);
  }

  /** Records an exception without marking the operation as failed. */
  recordException(error: unknown, /** @internal */ redact?: Redact): void {
    if (this.ended) return;
    try {
      this.#recordException(error, redact);
    } catch (fault) {
      reportOperationFault(fault);
    }
  }

  /** Marks the operation as failed without ending it. */
  fail(failure: Failure): void {
    if (this.ended) return;
    try {
      const { error, message, safeMessage, redact, type = errorType(error) } = failure;
      if (safeMessage) redactCallError(error, safeMessage);
      this.#record.metricAttributes['error.type'] = type;
      if (this.span.isRecording()) {
        markFailed(
          this.span,
          type,
          message ?? (error === undefined ? undefined : errorMessage(error, redact)),
        );
      }
      if (error !== undefined && !failure.skipException) this.#recordException(error, redact);
    } catch (fault) {
      // An error's getters are the app's code, and may throw.
      const { metricAttributes } = this.#record;
      metricAttributes['error.type'] ??= '_OTHER';
      markFailed(this.span, String(metricAttributes['error.type']));
      reportOperationFault(fault);
    }
  }

  /** Ends the span, records the duration and removes the listeners. Only the first call counts. */
  end(failure?: Failure, endTime = performance.now()): void {
    if (this.ended) return;
    try {
      if (failure) this.fail(failure);
      const listeners = this.#endListeners;
      this.#endListeners = this.#abortListeners = undefined;
      if (listeners) for (const listener of listeners) listener(endTime);
      // A listener may have ended the operation itself.
      if (!this.ended) this.#record.finish(endTime, this.context);
    } catch (fault) {
      reportOperationFault(fault);
    }
  }

  /** Ends the operation with the outcome of a call. This is what lets `follow` take an operation as it is. */
  settle(failed: boolean, valueOrError?: unknown): void {
    this.end(failed ? { error: valueOrError } : undefined);
  }

  /**
   * Lets the record reach an idle operation's listeners. A `WeakRef` keeps its target alive until the current job ends, which
   * adds up in a long synchronous loop, so an operation without listeners gets none.
   */
  #exposeListeners(): void {
    if (this.#endListeners && this.#record.idleSince > 0) this.#record.operation ??= new WeakRef(this);
  }

  #recordException(error: unknown, redact: Redact | undefined): void {
    const { exceptionEvent, severity } = this.#instruments;
    recordException(this.span, error, exceptionEvent, severity, redact);
  }
}

function guardListener(listener: AnyFunction): AnyFunction {
  return function (...args) {
    try {
      listener.apply(this, args);
    } catch (fault) {
      reportOperationFault(fault);
    }
  };
}

/** Returns a function that removes the listener. Being apart from `Operation`, these closures cannot capture one. */
function listenWeakly(signal: WeakRef<AbortSignal>, listener: WeakRef<() => void>): () => void {
  const forward = () => listener.deref()?.();
  signal.deref()?.addEventListener('abort', forward, { once: true });
  return () => signal.deref()?.removeEventListener('abort', forward);
}
