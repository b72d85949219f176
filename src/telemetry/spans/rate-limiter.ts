/**
 * A fifth of the token bucket is reserved for tail sampling (the `sampling.keep` setting). Tail sampling
 * exports a trace that was not sampled at its start if the trace later fails or is slow.
 */
const RESERVE_DIVISOR = 5;
/** `isLimiting` stays true for this long after a trace has been rejected. */
const LIMITING_WINDOW_MS = 1000;

/** Implements `sampling.max-per-second`, as a token bucket that holds one second's worth of traces. */
export class RateLimiter {
  readonly perSecond: number;
  readonly #capacity: number;
  #tokens: number;
  #refilledAt = performance.now();
  #rejectedAt = -Infinity;

  constructor(perSecond: number) {
    this.perSecond = perSecond;
    // A rate below 1 must still be able to accumulate one whole token.
    this.#capacity = perSecond === 0 ? 0 : Math.max(1, perSecond);
    this.#tokens = this.#capacity;
  }

  /**
   * Takes a token for one trace, and returns whether one was available. If `leavesReserve` is true, the
   * tokens reserved for tail sampling do not count as available. Without that reserve, a steady stream of
   * sampled traces would leave no tokens for the failed or slow traces that `sampling.keep` retains.
   */
  take(leavesReserve: boolean): boolean {
    const now = performance.now();
    const refill = ((now - this.#refilledAt) * this.perSecond) / 1000;
    this.#tokens = Math.min(this.#capacity, this.#tokens + refill);
    this.#refilledAt = now;
    const reserve = leavesReserve ? this.#reserveSize() : 0;
    const isAvailable = this.#tokens >= 1 + reserve;
    if (isAvailable) this.#tokens--;
    else this.#rejectedAt = now;
    return isAvailable;
  }

  /**
   * Whether a trace was rejected by the latest call of `take`, or in the second before that call. The sampler
   * normally records its ratio in `tracestate`, so that a backend can estimate the total number of traces.
   * While traces are being rejected that estimate would be too low, so the sampler leaves the ratio out.
   */
  get isLimiting(): boolean {
    return this.#refilledAt - this.#rejectedAt < LIMITING_WINDOW_MS;
  }

  /** Returns the number of tokens reserved for tail sampling. At least one is left for other traces. */
  #reserveSize(): number {
    return Math.max(0, Math.min(this.#capacity - 1, Math.ceil(this.#capacity / RESERVE_DIVISOR)));
  }
}
