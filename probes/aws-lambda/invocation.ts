import type { Context, Tracer } from '@opentelemetry/api';
import { flushSync, Operation } from 'probewright/probe';
import { text, triggerOf } from './triggers.js';

/** The runtime's second argument to a handler, or its third to one that streams. */
export interface LambdaContext {
  readonly functionName?: string;
  readonly functionVersion?: string;
  readonly invokedFunctionArn?: string;
  readonly awsRequestId?: string;
  readonly clientContext?: unknown;
  readonly callbackWaitsForEmptyEventLoop?: boolean;
  getRemainingTimeInMillis(): number;
}

/** Of the function's time, this much is left to the runtime, for sending the answer. */
const RESERVE_MS = 100;

/** One call of the handler: its span, and the time for which telemetry may hold up its answer. */
export class Invocation {
  /** For the handler to run in. */
  readonly context: Context;
  readonly #lambda: LambdaContext;
  readonly #isRequest: boolean;
  readonly #operation: Operation;
  #patienceMs: number;

  constructor(
    tracer: Tracer,
    event: unknown,
    lambda: LambdaContext,
    isColdStart: boolean,
    patienceMs: number,
  ) {
    const { kind, parent, attributes, links } = triggerOf(event, lambda.clientContext);
    const arn = text(lambda.invokedFunctionArn)?.split(':');
    Object.assign(attributes, {
      'faas.invocation_id': lambda.awsRequestId,
      'faas.coldstart': isColdStart,
      'aws.lambda.invoked_arn': arn?.join(':'),
      'cloud.account.id': arn?.[4],
      // An alias moves from one version to another, so the conventions ask for the version in its place.
      'cloud.resource_id': arn && [...arn.slice(0, 7), ...(arn[7] ? [lambda.functionVersion] : [])].join(':'),
    });
    const name = lambda.functionName ?? 'handler';
    this.#operation = new Operation(
      { tracer, endsWhileDisabled: true },
      { name, kind, attributes, links, parent },
    );
    this.context = this.#operation.context;
    this.#lambda = lambda;
    this.#isRequest = attributes['faas.trigger'] === 'http';
    this.#patienceMs = patienceMs;
  }

  /** Only the first way of ending counts. */
  end(failed: boolean, outcome: unknown): void {
    const operation = this.#operation;
    const status = !failed && this.#isRequest && (outcome as { statusCode?: unknown } | null)?.statusCode;
    if (typeof status !== 'number' || operation.ended) {
      operation.settle(failed, outcome);
      return;
    }
    operation.span.setAttribute('http.response.status_code', status);
    operation.end(status >= 500 ? { type: String(status) } : undefined);
  }

  /** For a call that is not going to be answered. */
  abandon(type: string, message: string): void {
    this.#operation.end({ type, message });
  }

  /**
   * It blocks, so that the answer goes out in the very same step as without us, and none of the app's timers or
   * sockets gets a turn that it would not have had.
   */
  deliver(): void {
    const began = performance.now();
    const allowed = Math.min(this.#patienceMs, this.#lambda.getRemainingTimeInMillis() - RESERVE_MS);
    // A wait of 0 is taken as meant, and would not be told of.
    flushSync(this.#patienceMs > 0 ? Math.max(1, Math.floor(allowed)) : 0);
    this.#patienceMs -= performance.now() - began;
  }
}
