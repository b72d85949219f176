/** A token bucket that starts full. The caller passes the time, in milliseconds on any monotonic clock. */
export class TokenBucket {
  readonly #capacity: number;
  readonly #perSecond: number;
  #tokens: number;
  #refilledAt: number;

  constructor(capacity: number, perSecond: number, now: number) {
    this.#capacity = capacity;
    this.#perSecond = perSecond;
    this.#tokens = capacity;
    this.#refilledAt = now;
  }

  /** Takes a token if at least `reserve` tokens would remain, and returns whether a token was taken. */
  take(now: number, reserve = 0): boolean {
    const refill = ((now - this.#refilledAt) * this.#perSecond) / 1000;
    this.#tokens = Math.min(this.#capacity, this.#tokens + refill);
    this.#refilledAt = now;
    const isAvailable = this.#tokens >= 1 + reserve;
    if (isAvailable) this.#tokens--;
    return isAvailable;
  }
}
