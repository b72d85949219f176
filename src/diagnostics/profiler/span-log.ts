import { toHex } from '../../telemetry/spans/ids.js';
import type { SpanState } from '../../telemetry/spans/span-state.js';

/** Marks the time that the thread spends in `Atomics.wait`, which V8 samples as if it were work. */
export const WAITING = Symbol('waiting');
/** Marks the time during which the log was full, so that the active span is not known. */
export const OVERFLOW = Symbol('overflow');

/** What the thread is doing. `undefined` means that no span is active. */
export type Activity = SpanState | typeof WAITING | typeof OVERFLOW | undefined;

/** The span that was active at some time. */
export interface LoggedSpan {
  readonly traceId: string;
  readonly spanId: string;
  readonly root: SpanState | undefined;
}

/**
 * The most context switches in the log. A rotation empties the log, and a busy server makes up to 100,000
 * switches between two rotations. A full log takes 6 MB, and keeps its root span states alive.
 */
const MAX_SWITCHES = 2 ** 18;
/**
 * A pause between two callbacks that is shorter than this many milliseconds counts for the first callback. A
 * loop of `await` expressions in one span then adds nothing to the log.
 */
const MIN_PAUSE_MS = 0.003;
/** A time without a switch counts for `longStretchMs` if it is longer than this many milliseconds. */
const LONG_STRETCH_MS = 1;

/**
 * Records when the active span changes, so that a sample can be matched to a span by its timestamp.
 *
 * The log refers to no span, context or request. It copies a span's id, and refers only to the state of the
 * span's local root. Keeping every span's state until the next rotation would make V8 grow its young
 * generation.
 */
export class SpanLog {
  /** Set when profiling has stopped. The log then ignores switches. */
  isClosed = false;
  #current: Activity;
  #switchedAt = performance.now();
  /**
   * The number of entries. The arrays have their full size from the start, because replacing one would make V8
   * discard the optimized code of every function that switches the context.
   */
  #length = 1;
  /** Entry `n` began at `#times[n]`, a `performance.now()` value. */
  readonly #times = new Float64Array(MAX_SWITCHES).fill(-Infinity, 0, 1);
  /** For a span, this has the state of its root, or its own state if it has no known root. */
  readonly #entries = new Array<Activity>(MAX_SWITCHES).fill(undefined);
  /** The two words of each entry's span id. */
  readonly #spanWords = new Int32Array(2 * MAX_SWITCHES);
  /** The total duration of the long stretches that have ended, in milliseconds. */
  #endedStretchMs = 0;

  get current(): Activity {
    return this.#current;
  }

  get isHalfFull(): boolean {
    return this.#length > MAX_SWITCHES / 2;
  }

  /** The total time so far in which the active span did not change for long, in milliseconds. */
  get longStretchMs(): number {
    return this.#endedStretchMs + performance.now() - this.#switchedAt;
  }

  /** Records that `activity` begins now. */
  switchTo(activity: Activity): void {
    const current = this.#current;
    if (activity === current || this.isClosed) return;
    this.#current = activity;
    const length = this.#length;
    if (length === MAX_SWITCHES) return;
    const now = performance.now();
    const elapsedMs = now - this.#switchedAt;
    this.#switchedAt = now;
    if (elapsedMs > LONG_STRETCH_MS) {
      this.#endedStretchMs += elapsedMs;
    } else if (current === undefined && length > 1 && elapsedMs < MIN_PAUSE_MS) {
      this.#length = length - 1;
      if (this.#hasSpanAt(length - 2, activity)) return;
    }
    this.#append(activity, now);
  }

  /** Returns what the thread was doing at a `performance.now()` time. */
  at(time: number): LoggedSpan | Exclude<Activity, SpanState> {
    const index = this.#indexAt(time);
    const entry = this.#entries[index];
    if (typeof entry !== 'object') return entry;
    const { traceId, root } = entry;
    const spanId = root
      ? toHex(...this.#spanWords.subarray(2 * index, 2 * index + 2))
      : entry.spanContext().spanId;
    return { traceId, spanId, root };
  }

  /** Forgets what happened before `time`. */
  discardBefore(time: number): void {
    const length = this.#length;
    const first = this.#indexAt(time);
    this.#times.copyWithin(0, first, length);
    this.#spanWords.copyWithin(0, 2 * first, 2 * length);
    this.#length = length - first;
    this.#entries.copyWithin(0, first, length).fill(undefined, this.#length, length);
    if (length === MAX_SWITCHES && first > 0) this.#append(this.#current, performance.now());
  }

  /** Releases the span states, because a wrapper that cannot be removed keeps the log alive. */
  close(): void {
    this.isClosed = true;
    this.#current = undefined;
    this.#length = 1;
    this.#entries.length = 0;
  }

  #hasSpanAt(index: number, activity: Activity): boolean {
    return (
      typeof activity === 'object' &&
      this.#spanWords[2 * index] === activity.spanWord0 &&
      this.#spanWords[2 * index + 1] === activity.spanWord1 &&
      this.#entries[index] === (activity.root ?? activity)
    );
  }

  #append(activity: Activity, now: number): void {
    const index = this.#length++;
    this.#times[index] = now;
    if (index === MAX_SWITCHES - 1) {
      this.#entries[index] = OVERFLOW;
    } else if (typeof activity === 'object') {
      this.#spanWords[2 * index] = activity.spanWord0;
      this.#spanWords[2 * index + 1] = activity.spanWord1;
      this.#entries[index] = activity.root ?? activity;
    } else {
      this.#entries[index] = activity;
    }
  }

  /** Returns the index of the last entry that began at or before `time`, or 0 if there is none. */
  #indexAt(time: number): number {
    let low = 0;
    let high = this.#length - 1;
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if ((this.#times[middle] as number) <= time) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
