import type { Tracer } from '@opentelemetry/api';
import type { ServerCall, Step } from 'probewright/probe';
import type { Reply } from './library.js';

/**
 * Tracks one request through the hooks and handlers of its route. A step is the span of one hook or handler,
 * created only with the `middleware-spans` option.
 */
export class RequestState {
  readonly call: ServerCall;
  #step: Step | undefined;
  #error: unknown;

  constructor(call: ServerCall) {
    this.call = call;
  }

  /**
   * Starts a step, and ends the previous step if it is still open. A step can be left open because a hook or
   * handler that sends the reply itself never signals that it is done.
   */
  startStep(tracer: Tracer, name: string): Step | undefined {
    this.#step?.end();
    this.#step = this.call.startStep(tracer, name);
    return this.#step;
  }

  /**
   * Records an error on the server span. If a step is open, the error came from that step's hook or handler,
   * so the step ends as failed. Several error handlers and hooks may report the same error in a row, and the
   * repeats are ignored.
   */
  recordError(error: unknown, reply: Reply): void {
    if (error === this.#error) return;
    this.#error = error;
    this.#step?.end(error, reply.raw.statusCode);
    this.call.recordError(error, reply.raw.statusCode);
  }
}
