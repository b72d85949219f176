import type { PackedSpan } from '../report/packed-span.js';

export interface FinishedTrace {
  readonly traceId: string;
  readonly spans: readonly PackedSpan[];
  /** Whether earlier spans of this trace have already been printed. */
  readonly isContinued: boolean;
  /** Whether the parent of some span is missing from `spans`. */
  readonly isPartial: boolean;
}

// Time is counted in timer ticks rather than by the clock, so that it does not advance while this process is
// suspended or too busy to receive spans.
const TICK_MS = 100;
/** How many ticks without a new span must pass before a trace counts as finished. */
const QUIET_TICKS = {
  /** No span is known to be missing. */
  complete: 5,
  /** The other side of a remote call has not exported its span yet, or is not traced. */
  remoteSideMissing: 30,
  /** A local parent span has not arrived, so it is probably still running. */
  parentRunning: 300,
};
/** Bounds the memory for open traces. Above it, the oldest traces are printed early. */
const MAX_BYTES = 64 * 2 ** 20;
/**
 * Once MAX_BYTES is exceeded, traces are printed until this much remains, so that the next span does not
 * exceed the limit again.
 */
const BYTES_AFTER_SHRINKING = MAX_BYTES * 0.9;
/** The estimated size of a trace's bookkeeping, apart from its spans. */
const TRACE_OVERHEAD_BYTES = 1000;
/**
 * The most ids of printed traces that are remembered, in order to recognize their late spans. When there are
 * more, the older half is forgotten.
 */
const MAX_SHOWN_TRACE_IDS = 20_000;

class OpenTrace {
  readonly spans: PackedSpan[] = [];
  bytes = TRACE_OVERHEAD_BYTES;
  lastTick = 0;
  readonly #ids = new Set<string>();
  /** The ids of the spans that have at least one child. */
  readonly #parents = new Set<string>();
  /** The ids of the parent spans that have not arrived, where parent and child are in the same process. */
  readonly #missingParents = new Set<string>();
  /** The ids of the remote parent spans that have not arrived. Their child is a server or consumer span. */
  readonly #missingCallers = new Set<string>();
  /**
   * The ids of the client and producer spans that have no child yet. The called process may still export one.
   */
  readonly #callsWithoutChild = new Set<string>();

  add(span: PackedSpan): void {
    const { spanId, parentSpanId } = span;
    this.spans.push(span);
    this.#ids.add(spanId);
    this.#missingParents.delete(spanId);
    this.#missingCallers.delete(spanId);
    if (span.side === 'caller' && !this.#parents.has(spanId)) this.#callsWithoutChild.add(spanId);
    if (parentSpanId === undefined) return;
    this.#parents.add(parentSpanId);
    this.#callsWithoutChild.delete(parentSpanId);
    if (this.#ids.has(parentSpanId)) return;
    if (span.side === 'callee') this.#missingCallers.add(parentSpanId);
    else this.#missingParents.add(parentSpanId);
  }

  get isPartial(): boolean {
    return this.#missingParents.size + this.#missingCallers.size > 0;
  }

  get quietTicks(): number {
    if (this.#missingParents.size > 0) return QUIET_TICKS.parentRunning;
    return this.#missingCallers.size + this.#callsWithoutChild.size > 0
      ? QUIET_TICKS.remoteSideMissing
      : QUIET_TICKS.complete;
  }
}

/**
 * Groups incoming spans by trace and decides when to print each trace. OTLP does not mark the end of a trace,
 * so a trace counts as finished after a period with no new spans. The period is longer if spans are known to
 * be missing.
 */
export class OpenTraces {
  readonly #traces = new Map<string, OpenTrace>();
  readonly #shown = new Set<string>();
  readonly #onFinished: (trace: FinishedTrace) => void;
  readonly #timer = setInterval(() => this.#sweep(), TICK_MS).unref();
  #tick = 0;
  #bytes = 0;

  constructor(onFinished: (trace: FinishedTrace) => void) {
    this.#onFinished = onFinished;
  }

  add(span: PackedSpan): void {
    let trace = this.#traces.get(span.traceId);
    if (!trace) {
      trace = new OpenTrace();
      this.#traces.set(span.traceId, trace);
      this.#bytes += trace.bytes;
    }
    trace.add(span);
    trace.lastTick = this.#tick;
    trace.bytes += span.bytes;
    this.#bytes += span.bytes;
    if (this.#bytes > MAX_BYTES) this.#shrinkTo(BYTES_AFTER_SHRINKING);
  }

  finish(): void {
    clearInterval(this.#timer);
    this.#shrinkTo(0);
  }

  #shrinkTo(bytes: number): void {
    for (const [traceId, trace] of this.#traces) {
      if (this.#bytes <= bytes) break;
      this.#release(traceId, trace);
    }
  }

  #sweep(): void {
    this.#tick++;
    for (const [traceId, trace] of this.#traces) {
      // If part of the trace was already printed, the missing parents were probably in that part and will not
      // arrive again. Such a trace therefore never gets the long `parentRunning` wait.
      const limit = this.#shown.has(traceId) ? QUIET_TICKS.remoteSideMissing : Infinity;
      if (this.#tick - trace.lastTick > Math.min(trace.quietTicks, limit)) this.#release(traceId, trace);
    }
  }

  #release(traceId: string, { spans, bytes, isPartial }: OpenTrace): void {
    this.#traces.delete(traceId);
    this.#bytes -= bytes;
    const isContinued = this.#shown.delete(traceId);
    this.#shown.add(traceId);
    if (this.#shown.size > MAX_SHOWN_TRACE_IDS) {
      for (const old of this.#shown) {
        if (this.#shown.size <= MAX_SHOWN_TRACE_IDS / 2) break;
        this.#shown.delete(old);
      }
    }
    this.#onFinished({ traceId, spans, isContinued, isPartial });
  }
}
