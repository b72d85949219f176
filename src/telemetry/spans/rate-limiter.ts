import { TokenBucket } from '../../base/token-bucket.js';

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
  readonly #bucket: TokenBucket;
  /** The number of tokens reserved for tail sampling. At least one is left for other traces. */
  readonly #reserve: number;
  #askedAt = performance.now();
  #rejectedAt = -Infinity;

  constructor(perSecond: number) {
    this.perSecond = perSecond;
    // A rate below 1 must still be able to accumulate one whole token.
    const capacity = perSecond === 0 ? 0 : Math.max(1, perSecond);
    this.#bucket = new TokenBucket(capacity, perSecond, this.#askedAt);
    this.#reserve = Math.max(0, Math.min(capacity - 1, Math.ceil(capacity / RESERVE_DIVISOR)));
  }

  /**
   * Takes a token for one trace, and returns whether one was available. If `leavesReserve` is true, the
   * tokens reserved for tail sampling do not count as available. Without that reserve, a steady stream of
   * sampled traces would leave no tokens for the failed or slow traces that `sampling.keep` retains.
   */
  take(leavesReserve: boolean): boolean {
    const now = performance.now();
    this.#askedAt = now;
    const isAvailable = this.#bucket.take(now, leavesReserve ? this.#reserve : 0);
    if (!isAvailable) this.#rejectedAt = now;
    return isAvailable;
  }

  /**
   * Whether a trace was rejected by the latest call of `take`, or in the second before that call. The sampler
   * normally records its ratio in `tracestate`, so that a backend can estimate the total number of traces.
   * While traces are being rejected that estimate would be too low, so the sampler leaves the ratio out.
   */
  get isLimiting(): boolean {
    return this.#askedAt - this.#rejectedAt < LIMITING_WINDOW_MS;
  }
}
