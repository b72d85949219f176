const TICK_MS = 100;
/** A longer gap between two ticks is taken for a freeze, and counts as only this long. */
const LONGEST_GAP_MS = 500;

/**
 * Measures the time for which the process has been running. A platform may freeze it for minutes in the middle of an
 * export, and that is no reason to give up on the collector.
 */
export class AwakeClock {
  #elapsed = 0;
  #readAt = performance.now();
  readonly #ticking = setInterval(() => this.elapsed(), TICK_MS);

  elapsed(): number {
    const now = performance.now();
    this.#elapsed += Math.min(now - this.#readAt, LONGEST_GAP_MS);
    this.#readAt = now;
    return this.#elapsed;
  }

  stop(): void {
    clearInterval(this.#ticking);
  }
}
