import { type Context, context, createContextKey } from '@opentelemetry/api';
import type { Followed, MessagingOperation } from 'probewright/probe';

const DELIVERY = createContextKey('probewright socket.io delivery');

/** One event on its way through middleware and listeners. It ends when all of them are done, or one has failed. */
export class Delivery {
  readonly context: Context;
  readonly #operation: MessagingOperation;
  #parts = 0;

  constructor(operation: MessagingOperation) {
    this.#operation = operation;
    this.context = operation.context.setValue(DELIVERY, this);
  }

  static active(): Delivery | undefined {
    return context.active().getValue(DELIVERY) as Delivery | undefined;
  }

  /** The active context, with whatever middleware has added to it, unless a queue or pool has lost it. */
  resume(): Context {
    return Delivery.active() === this ? context.active() : this.context;
  }

  /** Begins a part of the work, for the span to wait for. */
  begin(): Followed {
    let isDone = false;
    this.#parts++;
    const settle = (failed: boolean, outcome: unknown) => {
      if (isDone) return;
      isDone = true;
      if (--this.#parts === 0 || failed) this.#operation.settle(failed, outcome);
    };
    return { context: this.resume(), settle };
  }
}
