import { type Context, context, createContextKey } from '@opentelemetry/api';
import { type Followed, inParts, type MessagingOperation } from 'probewright/probe';

const DELIVERY = createContextKey('probewright socket.io delivery');

/**
 * The span of one received Socket.IO event. Each call of a middleware or listener for the event is a "part".
 * The span ends when all parts have finished or one has failed.
 */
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

  /**
   * Returns the context in which to continue handling this event. If the active context belongs to this
   * event, it is returned, so that values added by middleware are kept. Otherwise the event's original
   * context is returned. This happens, for example, when the app continues the work from its own queue or
   * pool.
   */
  resume(): Context {
    return Delivery.active() === this ? context.active() : this.context;
  }

  /** Records an error that a framework has caught. When the span ends, it fails with the first such error. */
  recordError(error: unknown): void {
    this.#caught ??= { error };
  }

  /** Starts a part. The span stays open until the part is settled. */
  begin(): Followed {
    return { ...this.#beginPart(), context: this.resume() };
  }
}
