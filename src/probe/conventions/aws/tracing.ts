import { type Attributes, context, SeverityNumber, SpanKind } from '@opentelemetry/api';
import { redactCallError } from '../../../redaction/messages.js';
import { durationHistogram } from '../../../tracing/durations.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import type { ProbeContext } from '../../define.js';
import { errorType } from '../../spans/errors.js';
import { type Instruments, Operation } from '../../spans/operation.js';
import type { Followed } from '../../wrapping/follow.js';
import { databaseInstruments } from '../db/call.js';

export interface AwsRequest {
  /** The service's id without its spaces, such as `S3`. */
  readonly service: string;
  /** Such as `GetObject`. */
  readonly operation: string;
  /** Further attributes of the span. */
  readonly attributes?: Attributes | undefined;
  /** The `db.*` attributes of a call to a database, which is then measured as one. */
  readonly database?: Attributes | undefined;
}

/** One call, with all of its retries. */
export interface AwsCall extends Followed {
  /** Adds to the span what was not known at the start. */
  annotate(attributes: Attributes): void;
}

interface Errors {
  /** The service's code for an error, if the error came from the service. */
  errorType(error: object): string | undefined;
  /** An error's message in a form that is known to be safe, if it has one. */
  safeMessage(error: Error): string | undefined;
}

/** The conventions for calls of the AWS API: spans and durations. Make one in a probe's `load`. */
export class AwsTracing {
  readonly #remote: Instruments;
  readonly #database: Instruments;
  readonly #errors: Errors;

  constructor({ tracer, meter }: Pick<ProbeContext, 'tracer' | 'meter'>, errors: Errors) {
    this.#errors = errors;
    this.#database = { ...databaseInstruments({ tracer, meter }), endsWhileDisabled: true };
    this.#remote = {
      tracer,
      endsWhileDisabled: true,
      duration: durationHistogram(meter, 'rpc.client.call.duration', 'Duration of RPC client calls.'),
      exceptionEvent: 'rpc.client.call.exception',
      severity: SeverityNumber.WARN,
    };
  }

  /** What names the call on any span, such as one that follows the messaging conventions. */
  identify({ service, operation }: AwsRequest): Attributes {
    return { 'rpc.system.name': 'aws-api', 'rpc.method': `${service}/${operation}` };
  }

  /** Starts a call, unless tracing is suppressed. */
  start(request: AwsRequest): AwsCall | undefined {
    if (isSuppressed(context.active())) return undefined;
    const { service, operation, attributes, database } = request;
    const identity = this.identify(request);
    const call = new Operation(database ? this.#database : this.#remote, {
      name: `${service}.${operation}`,
      kind: SpanKind.CLIENT,
      metricAttributes: { ...(database ?? identity) },
      attributes: { ...identity, ...attributes },
    });
    return {
      context: call.context,
      annotate: (more) => void call.span.setAttributes(more),
      settle: (failed, error) => (failed ? this.#fail(call, error) : call.end()),
    };
  }

  #fail(call: Operation, error: unknown): void {
    try {
      const code = this.#errors.errorType(Object(error));
      redactCallError(error, (each) => this.#errors.safeMessage(each), code !== undefined);
      call.end({ type: code ?? errorType(error), error });
    } finally {
      call.end({ type: '_OTHER' });
    }
  }
}
