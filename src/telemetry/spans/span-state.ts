import { isSpanContextValid, type Span, type SpanContext, type TraceState } from '@opentelemetry/api';
import { createSlot } from '../../base/slot.js';
import type { Clock } from './clock.js';
import { nonZeroRandomWord, randomWord, toHex } from './ids.js';
import type { TraceBuffer } from './trace-buffer.js';

/** Leads from a `SpanContext` to its state, for an app that passes a span on by its context or in a wrapper. */
const statesByContext = createSlot<SpanState>();

/**
 * The identity of a span, and what its children and exemplars need to know of it. A state refers neither to its span nor
 * to its parent, so it is cheap to keep after the request has ended.
 */
export class SpanState {
  /** The generated ids, as 32-bit words. They do not count where `context` or `traceIdText` is set. */
  traceWord0 = 0;
  traceWord1 = 0;
  traceWord2 = 0;
  traceWord3 = 0;
  spanWord0 = 0;
  spanWord1 = 0;
  traceIdText: string | undefined;
  /** Made on demand. From then on it is read in place of the other fields, since apps do assign to a span context. */
  context: SpanContext | undefined;
  /** Undefined for a span of another thread, process or SDK. */
  readonly clock: Clock | undefined;
  /** Where the span waits for `sampling.keep`, if it is recorded without being sampled. */
  buffer: TraceBuffer | undefined;
  /** The `performance.now()` at which `end` was called. The span's own end time may be any other. */
  endedAt: number | undefined;
  /** Undefined until that is decided. */
  isExported: boolean | undefined;
  private initialFlags = 0;
  private initialTraceState: TraceState | undefined;

  private constructor(clock: Clock | undefined) {
    this.clock = clock;
  }

  /** Generates the ids of a new span. Call `setSampling` before `spanContext`. */
  static create(parent: SpanState | undefined, clock: Clock): SpanState {
    const state = new SpanState(clock);
    state.spanWord0 = randomWord();
    state.spanWord1 = nonZeroRandomWord();
    state.traceWord0 = parent ? parent.traceWord0 : nonZeroRandomWord();
    state.traceWord1 = parent ? parent.traceWord1 : randomWord();
    state.traceWord2 = parent ? parent.traceWord2 : randomWord();
    state.traceWord3 = parent ? parent.traceWord3 : randomWord();
    state.traceIdText = parent?.context ? parent.context.traceId : parent?.traceIdText;
    return state;
  }

  /** The state behind a span context, or a new one that stands for a span from elsewhere. */
  static fromContext(context: SpanContext): SpanState {
    const known = statesByContext.get(context);
    if (known) return known;
    const state = new SpanState(undefined);
    state.context = context;
    return state;
  }

  /** The state of any implementation's span. Undefined if there is no span, or its ids are invalid. */
  static of(span: Span | undefined): SpanState | undefined {
    if (!span) return undefined;
    const { state } = span as { state?: unknown };
    if (state instanceof SpanState && !state.context) return state;
    const context = span.spanContext();
    return context && isSpanContextValid(context) ? SpanState.fromContext(context) : undefined;
  }

  /** Whether this thread's tracer has started the span. */
  get isLocal(): boolean {
    return this.clock !== undefined;
  }

  get traceId(): string {
    if (this.context) return this.context.traceId;
    this.traceIdText ??= toHex(this.traceWord0, this.traceWord1, this.traceWord2, this.traceWord3);
    return this.traceIdText;
  }

  get traceFlags(): number {
    return this.context ? this.context.traceFlags : this.initialFlags;
  }

  get traceState(): TraceState | undefined {
    return this.context ? this.context.traceState : this.initialTraceState;
  }

  setSampling(traceFlags: number, traceState: TraceState | undefined): void {
    this.initialFlags = traceFlags;
    this.initialTraceState = traceState;
  }

  spanContext(): SpanContext {
    if (this.context) return this.context;
    const { traceId, traceFlags, traceState } = this;
    this.context = { traceId, spanId: toHex(this.spanWord0, this.spanWord1), traceFlags, traceState };
    statesByContext.set(this.context, this);
    return this.context;
  }
}
