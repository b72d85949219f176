import type { Context } from '@opentelemetry/api';
import type { Followed } from '../../wrapping/follow.js';
import type { DatabaseCall, DatabaseServer } from '../db/call.js';

/** The client span of one Redis command or batch, as `RedisTracing.start` returns it. */
export interface RedisCall extends Followed {
  /**
   * Ends the span, as failed if `failed` is true. It never throws, and only the first invocation has an
   * effect. For a batch, pass the array of replies: the batch has failed if any reply is an `Error`.
   */
  settle(failed: boolean, replyOrError?: unknown): void;
  /**
   * Sets the Redis server that handles the call, if it was unknown at the start or has changed, as after a
   * cluster redirection.
   */
  setServer(server: DatabaseServer): void;
}

export class CommandCall implements RedisCall {
  readonly context: Context;
  protected readonly call: DatabaseCall;

  constructor(call: DatabaseCall) {
    this.context = call.context;
    this.call = call;
  }

  settle(failed: boolean, replyOrError?: unknown): void {
    this.call.settle(failed, replyOrError);
  }

  setServer({ host, port, namespace }: DatabaseServer): void {
    this.call.setMetricAttribute('server.address', host);
    this.call.setMetricAttribute('server.port', port);
    this.call.setMetricAttribute('db.namespace', namespace);
  }
}

/**
 * A call whose result is an array with one reply for each command. It is either a batch of commands, or the
 * `EXEC` that ends a transaction.
 */
export class BatchCall extends CommandCall {
  override settle(failed: boolean, outcome?: unknown): void {
    const replies: unknown[] = !failed && Array.isArray(outcome) ? outcome : [];
    const errors = replies.filter((reply) => reply instanceof Error);
    // `settle` below records the first error and redacts its message. The app may copy the message of any
    // other error into a new error, which another span then records, so redact the other errors too.
    for (const error of errors.slice(1)) this.call.redactError(error);
    this.call.settle(failed || errors.length > 0, errors[0] ?? outcome);
  }
}
