/** How often the clock checks that the process is running. */
const TICK_MS = 100;
/** A longer gap between two ticks means that the process was frozen, and counts as only this long. */
const LONGEST_GAP_MS = 500;

/**
 * Measures elapsed time, excluding periods in which the process was frozen. A serverless platform may freeze
 * the process for minutes in the middle of an export, and that time should not count towards the export's
 * timeout.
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
