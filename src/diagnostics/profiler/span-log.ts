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
 * The most context switches in the log. A rotation empties the log, normally ten times a second, and a busy
 * server makes about 20,000 switches in that time. A full log takes 6 MB, and keeps its root span states
 * alive.
 */
const MAX_SWITCHES = 2 ** 18;
const INITIAL_CAPACITY = 1024;
/**
 * A pause between two callbacks that is shorter than this many milliseconds counts for the first callback. A
 * loop of `await` expressions in one span then adds nothing to the log.
 */
const MIN_PAUSE_MS = 0.003;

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
  /** The value that `#current` had before the last switch. */
  #previous: Activity;
  /** Entry `n` began at `#times[n]`, a `performance.now()` value. */
  #times = new Float64Array(INITIAL_CAPACITY).fill(-Infinity, 0, 1);
  /** For a span, this has the state of its root, or its own state if it has no known root. */
  #entries: Activity[] = [undefined];
  /** The two words of each entry's span id. */
  #spanWords = new Int32Array(2 * INITIAL_CAPACITY);

  get current(): Activity {
    return this.#current;
  }

  get isHalfFull(): boolean {
    return this.#entries.length > MAX_SWITCHES / 2;
  }

  /** Records that `activity` begins now. */
  switchTo(activity: Activity): void {
    const current = this.#current;
    if (activity === current || this.isClosed) return;
    const previous = this.#previous;
    this.#previous = current;
    this.#current = activity;
    const { length } = this.#entries;
    if (length === MAX_SWITCHES) return;
    const now = performance.now();
    if (current === undefined && length > 1 && now - (this.#times[length - 1] as number) < MIN_PAUSE_MS) {
      this.#entries.pop();
      if (activity === previous && this.#entries[length - 2] !== OVERFLOW) return;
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
    const { length } = this.#entries;
    const first = this.#indexAt(time);
    this.#times.copyWithin(0, first, length);
    this.#spanWords.copyWithin(0, 2 * first, 2 * length);
    this.#entries = this.#entries.slice(first);
    if (length === MAX_SWITCHES && first > 0) this.#append(this.#current, performance.now());
  }

  /** Releases the span states, because a wrapper that cannot be removed keeps the log alive. */
  close(): void {
    this.isClosed = true;
    this.#current = undefined;
    this.#previous = undefined;
    this.#entries = [undefined];
  }

  #append(activity: Activity, now: number): void {
    const index = this.#entries.length;
    if (index === this.#times.length) this.#grow();
    this.#times[index] = now;
    if (index === MAX_SWITCHES - 1) {
      this.#entries.push(OVERFLOW);
    } else if (typeof activity === 'object') {
      this.#spanWords[2 * index] = activity.spanWord0;
      this.#spanWords[2 * index + 1] = activity.spanWord1;
      this.#entries.push(activity.root ?? activity);
    } else {
      this.#entries.push(activity);
    }
  }

  #grow(): void {
    const times = new Float64Array(2 * this.#times.length);
    const spanWords = new Int32Array(2 * this.#spanWords.length);
    times.set(this.#times);
    spanWords.set(this.#spanWords);
    this.#times = times;
    this.#spanWords = spanWords;
  }

  /** Returns the index of the last entry that began at or before `time`, or 0 if there is none. */
  #indexAt(time: number): number {
    let low = 0;
    let high = this.#entries.length - 1;
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if ((this.#times[middle] as number) <= time) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
