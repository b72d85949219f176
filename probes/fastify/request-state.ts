import type { Tracer } from '@opentelemetry/api';
import type { ServerCall, Step } from 'probewright/probe';
import type { Reply } from './library.js';

/** Tracks one request through the hooks and handlers of its route. */
export class RequestState {
  readonly call: ServerCall;
  #step: Step | undefined;
  #error: unknown;

  constructor(call: ServerCall) {
    this.call = call;
  }

  /**
   * Also ends the previous step, because a step that sends the reply itself never signals that it is done.
   */
  startStep(tracer: Tracer, name: string): Step | undefined {
    this.#step?.end();
    this.#step = this.call.startStep(tracer, name);
    return this.#step;
  }

  /** Records an error once, and fails the running step, which is where a new error must have come from. */
  recordError(error: unknown, reply: Reply): void {
    if (error === this.#error) return;
    this.#error = error;
    this.#step?.end(error, reply.raw.statusCode);
    this.call.recordError(error, reply.raw.statusCode);
  }
}
