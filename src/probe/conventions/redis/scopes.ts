// Not every command that passes through a Redis client's methods is a new call by the app. The client also
// uses those methods to retry the app's commands, and to send its own, such as a handshake. A `RetryScope` in
// the OpenTelemetry context marks both cases: retries share one span, and the client's own commands get no
// span.
import { type Context, createContextKey, ROOT_CONTEXT } from '@opentelemetry/api';
import type { Followed } from '../../wrapping/follow.js';
import type { DatabaseServer } from '../db/call.js';
import type { RedisCall } from './call.js';

const SCOPE = createContextKey('probewright redis scope');

/** A scope in which every command sent is an attempt at the same call, and is recorded on one span. */
export class RetryScope implements Followed {
  readonly context: Context;
  /** The context that was active when the scope started. */
  readonly outerContext: Context;
  #call: RedisCall | undefined;
  #ended = false;

  constructor(outerContext: Context) {
    this.outerContext = outerContext;
    this.context = outerContext.setValue(SCOPE, this);
  }

  static fromContext(context: Context): RetryScope | undefined {
    return context.getValue(SCOPE) as RetryScope | undefined;
  }

  /**
   * Registers an attempt, or returns `undefined` if the scope has ended. The first attempt starts the span by
   * calling `start`. The span must stay open for retries, so the returned object's `settle` does nothing.
   * Only the scope's own `settle` ends the span.
   */
  add(server: DatabaseServer, start: () => RedisCall | undefined): RedisCall | undefined {
    if (this.#ended) return undefined;
    if (this.#call) this.#call.setServer(server);
    else this.#call = start();
    const call = this.#call;
    if (!call) return undefined;
    return { context: this.context, settle() {}, setServer: (node) => call.setServer(node) };
  }

  settle(failed: boolean, replyOrError?: unknown): void {
    this.#ended = true;
    this.#call?.settle(failed, replyOrError);
    this.#call = undefined;
  }
}

// Commands that are sent in an ended scope get no spans, because `add` returns `undefined`. `CLIENT_CONTEXT`
// uses such a scope instead of suppressing tracing, which would also silence every other probe.
const endedScope = new RetryScope(ROOT_CONTEXT);
endedScope.settle(false);

/**
 * The context for a client's own work, such as connecting. It belongs to no trace, and its commands get no
 * spans.
 */
export const CLIENT_CONTEXT = endedScope.context;
