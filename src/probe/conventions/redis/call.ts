import type { Context } from '@opentelemetry/api';
import type { Followed } from '../../wrapping/follow.js';
import type { DatabaseCall, DatabaseServer } from '../db/call.js';

/** A command or a batch under way. Only the first way of ending it counts. */
export interface RedisCall extends Followed {
  /** Ends the call, and never throws. A batch has failed if there is an error in the list of its replies. */
  settle(failed: boolean, replyOrError?: unknown): void;
  /** Names the node that the call goes to, if that was not known at the start or has changed. */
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

/** A batch, or the EXEC of a transaction whose commands were sent one by one. */
export class BatchCall extends CommandCall {
  override settle(failed: boolean, outcome?: unknown): void {
    const replies: unknown[] = !failed && Array.isArray(outcome) ? outcome : [];
    const errors = replies.filter((reply) => reply instanceof Error);
    // The span has the first error, but the app may quote any of them in an error of its own.
    for (const error of errors.slice(1)) this.call.withhold(error);
    this.call.settle(failed || errors.length > 0, errors[0] ?? outcome);
  }
}
