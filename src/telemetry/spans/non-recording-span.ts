import type { Span, SpanContext } from '@opentelemetry/api';
import type { SpanState } from './span-state.js';

/**
 * A span that is not sampled. Unlike the API's class, it records when it ends, so that a child that starts
 * much later can begin a new trace (see `traces.detach-after`).
 */
export class NonRecordingSpan implements Span {
  readonly state: SpanState;

  constructor(state: SpanState) {
    this.state = state;
    state.isExported = false;
  }

  spanContext(): SpanContext {
    return this.state.spanContext();
  }

  end(): void {
    this.state.endedAt ??= performance.now();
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
