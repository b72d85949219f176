import type { Span, SpanContext } from '@opentelemetry/api';
import { noteFailedSpan } from '../../tracing/error-context.js';
import type { SpanState } from './span-state.js';

/**
 * A span that is not sampled. Unlike the API's `NonRecordingSpan`, it remembers when it ended. The tracer
 * needs that time for the `traces.detach-after` setting, under which a child that starts long after its
 * parent has ended begins a new trace.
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

  recordException(exception: unknown): void {
    noteFailedSpan(exception, this);
  }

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

  updateName(name: string): this {
    this.state.setName(name);
    return this;
  }
}
