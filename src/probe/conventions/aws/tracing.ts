import { type Attributes, context, SeverityNumber, SpanKind } from '@opentelemetry/api';
import { redactCallError } from '../../../redaction/messages.js';
import { durationHistogram } from '../../../tracing/durations.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import type { ProbeContext } from '../../define.js';
import { errorType } from '../../spans/errors.js';
import { type Instruments, Operation } from '../../spans/operation.js';
import type { Followed } from '../../wrapping/follow.js';
import { createDatabaseInstruments } from '../db/call.js';

/** Describes an AWS API call to {@link AwsTracing}. */
export interface AwsRequest {
  /** The service id with spaces removed, such as `S3` or `SecretsManager`. */
  readonly service: string;
  /** The API operation, such as `GetObject`. */
  readonly operation: string;
  /** Additional span attributes. */
  readonly attributes?: Attributes | undefined;
  /**
   * The `db.*` attributes, if the service is a database such as DynamoDB. If set, the duration is recorded in
   * `db.client.operation.duration` and not in `rpc.client.call.duration`.
   */
  readonly database?: Attributes | undefined;
}

/** The client span of one AWS API call, including its retries. End it with `settle`. */
export interface AwsCall extends Followed {
  /** Sets span attributes that were not known at the start, such as the request id. */
  annotate(attributes: Attributes): void;
}

/** Interprets the errors of an AWS client library. */
interface AwsErrorHooks {
  /** Returns the service's code for an error, or `undefined` if the error did not come from the service. */
  errorType(error: object): string | undefined;
  /**
   * Returns the error's message without sensitive data, or `undefined` if the message is not one that is
   * known to be safe.
   */
  safeMessage(error: Error): string | undefined;
}

/**
 * Implements the semantic conventions for AWS API calls: client spans and duration metrics. Create one
 * instance in your probe's `load` function, and pass it the context that `load` receives.
 *
 * @example
 * const aws = new AwsTracing(probeContext, {
 *   errorType: (error) => (error instanceof ServiceError ? error.code : undefined),
 *   safeMessage: (error) => (error.message === 'Access Denied' ? error.message : undefined),
 * });
 * wrap(Client.prototype, 'getObject', follow({
 *   start: () => aws.start({ service: 'S3', operation: 'GetObject' }),
 * }));
 */
export class AwsTracing {
  readonly #rpc: Instruments;
  readonly #database: Instruments;
  readonly #errors: AwsErrorHooks;

  /**
   * Takes the context that is passed to the probe's `load`, and functions that interpret the library's
   * errors.
   */
  constructor({ tracer, meter }: Pick<ProbeContext, 'tracer' | 'meter'>, errors: AwsErrorHooks) {
    this.#errors = errors;
    this.#database = { ...createDatabaseInstruments({ tracer, meter }), endsWhileDisabled: true };
    this.#rpc = {
      tracer,
      endsWhileDisabled: true,
      duration: durationHistogram(meter, 'rpc.client.call.duration', 'Duration of RPC client calls.'),
      exceptionEvent: 'rpc.client.call.exception',
      severity: SeverityNumber.WARN,
    };
  }

  /**
   * Returns the `rpc.*` attributes that identify a call. `start` sets them itself. Use this method for a span
   * that you start in another way, such as the messaging span of an SQS `SendMessage`.
   */
  identify({ service, operation }: AwsRequest): Attributes {
    return { 'rpc.system.name': 'aws-api', 'rpc.method': `${service}/${operation}` };
  }

  /** Starts a client span. Returns `undefined` if tracing is suppressed. */
  start(request: AwsRequest): AwsCall | undefined {
    if (isSuppressed(context.active())) return undefined;
    const { service, operation, attributes, database } = request;
    const identity = this.identify(request);
    const call = new Operation(database ? this.#database : this.#rpc, {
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
      redactCallError(error, (libraryError) => this.#errors.safeMessage(libraryError), code !== undefined);
      call.end({ type: code ?? errorType(error), error });
    } finally {
      // If `errorType` or `safeMessage` threw, the span is still open and is ended here. Otherwise this does
      // nothing.
      call.end({ type: '_OTHER' });
    }
  }
}
