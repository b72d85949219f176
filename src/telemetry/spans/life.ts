// What is known of each span of this thread, recorded or not. It goes with the span's context, which is all that a child,
// a link or a wrapper around the span has of it.
import type { Span, SpanContext } from '@opentelemetry/api';
import { createSlot } from '../../probe/wrapping/slot.js';
import { Hold } from './hold.js';

export class Life {
  /** By `performance.now()`, when `end` was called. A span may well be given another end time. */
  endedAt = Infinity;
  /** Undefined until that is decided. */
  isExported: boolean | undefined;
  readonly hold: Hold | undefined;

  constructor(hold: Hold | undefined) {
    this.hold = hold;
  }
}

/** A span from another process or thread has none. */
export const lives = createSlot<Life>();

let detachAfterMs = Infinity;

export function setDetachAfter(ms: number): void {
  detachAfterMs = ms || Infinity;
}

/** Whether a collector would have stopped waiting for more of this span's trace. */
export function endedLongAgo(span: SpanContext | undefined): boolean {
  const endedAt = lives.get(span)?.endedAt ?? Infinity;
  return endedAt !== Infinity && performance.now() - endedAt > detachAfterMs;
}

export function beginLife(span: SpanContext, parent: SpanContext | undefined, isHeld: boolean): Life {
  const life = new Life(isHeld ? (lives.get(parent)?.hold ?? new Hold(span.spanId)) : undefined);
  lives.set(span, life);
  return life;
}

/** Like the API's, but it notes its end. */
export class NonRecordingSpan implements Span {
  readonly #context: SpanContext;
  readonly #life: Life;

  constructor(context: SpanContext, life: Life) {
    this.#context = context;
    this.#life = life;
    life.isExported = false;
  }

  spanContext(): SpanContext {
    return this.#context;
  }

  end(): void {
    if (this.#life.endedAt === Infinity) this.#life.endedAt = performance.now();
  }

  isRecording(): boolean {
    return false;
  }

  recordException(): void {}
  setAttribute(): this {
    return this;
  }
  setAttributes(): this {
    return this;
  }
  addEvent(): this {
    return this;
  }
  addLink(): this {
    return this;
  }
  addLinks(): this {
    return this;
  }
  setStatus(): this {
    return this;
  }
  updateName(): this {
    return this;
  }
}
