/** `sampling.max-per-second`: a bucket that holds one second's worth of traces, and refills evenly. */
export class Budget {
  readonly perSecond: number;
  readonly #size: number;
  #left: number;
  #filledAt = performance.now();
  #refusedAt = -Infinity;

  constructor(perSecond: number) {
    this.perSecond = perSecond;
    this.#left = this.#size = perSecond && Math.max(1, perSecond);
  }

  /** `leavingRoom` spares the last fifth, or a steady stream of sampled traces would leave none for those to be kept. */
  take(leavingRoom: boolean): boolean {
    const now = performance.now();
    this.#left = Math.min(this.#size, this.#left + ((now - this.#filledAt) * this.perSecond) / 1000);
    this.#filledAt = now;
    const spared = leavingRoom ? Math.max(0, Math.min(this.#size - 1, Math.ceil(this.#size / 5))) : 0;
    const hasRoom = this.#left >= 1 + spared;
    if (hasRoom) this.#left--;
    else this.#refusedAt = now;
    return hasRoom;
  }

  /** Whether it has refused any of late, so that no ratio tells how many traces one stands for. */
  get isBinding(): boolean {
    return this.#filledAt - this.#refusedAt < 1000;
  }
}
