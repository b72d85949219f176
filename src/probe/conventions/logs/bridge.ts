import {
  type Attributes,
  type Context,
  isSpanContextValid,
  type Logger,
  ROOT_CONTEXT,
  type SeverityNumber,
  trace,
} from '@opentelemetry/api';
import type { Options } from '../../../base/options.js';
import { redactExceptionAttributes } from '../../../redaction/exceptions.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import type { ProbeContext } from '../../define.js';
import { findLoggedError, type WrittenException, writtenExceptionAttributes } from './exceptions.js';
import type { logOptions } from './options.js';
import { severityNamed } from './severities.js';
import { snapshot } from './values.js';

/** What a line gains inside a span. The values are hexadecimal digits, so they need no escaping. */
export type TraceFields = Readonly<Record<'trace_id' | 'span_id' | 'trace_flags', string>>;

/** A line as its logger has written it, after that logger's redaction. */
export interface LogLine {
  /** The context of the call that logged it. */
  readonly context: Context;
  /** Milliseconds since the epoch. */
  readonly time: number;
  /** The level's name. */
  readonly level: string;
  /** For a level whose name is not a common one. */
  readonly severity?: SeverityNumber | undefined;
  readonly message: unknown;
  readonly fields: Readonly<Record<string, unknown>>;
  /** An error as the logger has written it. Only strings are used, and `errors.messages` applies to them. */
  readonly exception?: WrittenException | undefined;
  /** The error object that `exception` describes. Without it, only the type and the stack tell which library it is from. */
  readonly error?: unknown;
  /**
   * The fields before the logger has serialized them. If there is no `exception`, an `Error` among them becomes the record's
   * exception, unless `fields` shows that the logger has removed or masked it.
   */
  readonly rawFields?: Readonly<Record<string, unknown>> | undefined;
}

/** Ties a logger's lines to traces, and sends them as log records. */
export class LogBridge {
  readonly #logger: Logger;
  readonly #options: Options<typeof logOptions>;
  #isSending = false;

  constructor({ logger, options }: Pick<ProbeContext<typeof logOptions>, 'logger' | 'options'>) {
    this.#logger = logger;
    this.#options = options;
  }

  /** Nothing outside a span, and where tracing is suppressed. */
  traceFields(within: Context): TraceFields | undefined {
    const span = trace.getSpanContext(within);
    if (!span || !isSpanContextValid(span) || isSuppressed(within)) return undefined;
    return {
      trace_id: span.traceId,
      span_id: span.spanId,
      trace_flags: (span.traceFlags & 0xff).toString(16).padStart(2, '0'),
    };
  }

  /** Whether `send` is wanted. It is not for a line that sending has caused, as an SDK's complaint would be. */
  get sendsRecords(): boolean {
    return this.#options['send-records'] && !this.#isSending;
  }

  send({ context, time, level, severity, message, fields, exception, error, rawFields }: LogLine): void {
    if (!this.sendsRecords) return;
    this.#isSending = true;
    try {
      const ids = this.traceFields(context);
      const logged = exception
        ? { exception: writtenExceptionAttributes(exception, error), fields }
        : rawFields && findLoggedError(rawFields, fields);
      const attributes = snapshot(logged?.fields ?? fields) as Attributes;
      for (const [key, value] of Object.entries(ids ?? {}))
        if (attributes[key] === value) delete attributes[key];
      for (const [key, value] of Object.entries(logged?.exception ?? {}))
        if (value !== undefined) attributes[key] ??= value;
      const severityNumber = severityNamed(level) ?? severity;
      this.#logger.emit({
        context: ids ? context : ROOT_CONTEXT,
        timestamp: new Date(time),
        severityText: level,
        ...(severityNumber === undefined ? {} : { severityNumber }),
        body: snapshot(message),
        attributes: redactExceptionAttributes(attributes),
      });
    } finally {
      this.#isSending = false;
    }
  }
}
