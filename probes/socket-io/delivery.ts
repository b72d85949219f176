import { type Context, context, createContextKey } from '@opentelemetry/api';
import { type Followed, inParts, type MessagingOperation } from 'probewright/probe';

const DELIVERY = createContextKey('probewright socket.io delivery');

/** One event on its way through middleware and listeners. It ends when all of them are done, or one has failed. */
export class Delivery {
  readonly context: Context;
  readonly #beginPart: () => Followed;
  #caught: { readonly error: unknown } | undefined;

  constructor(operation: MessagingOperation) {
    this.#beginPart = inParts({
      context: operation.context,
      settle: (failed, outcome) =>
        this.#caught ? operation.settle(true, this.#caught.error) : operation.settle(failed, outcome),
    });
    this.context = operation.context.setValue(DELIVERY, this);
  }

  static active(): Delivery | undefined {
    return context.active().getValue(DELIVERY) as Delivery | undefined;
  }

  /** The active context, with whatever middleware has added to it, unless a queue or pool has lost it. */
  resume(): Context {
    return Delivery.active() === this ? context.active() : this.context;
  }

  /** Notes an error that a framework has caught. The event fails with the first such error, once its work is done. */
  recordError(error: unknown): void {
    this.#caught ??= { error };
  }

  /** Begins a part of the work, for the span to wait for. */
  begin(): Followed {
    return { ...this.#beginPart(), context: this.resume() };
  }
}
