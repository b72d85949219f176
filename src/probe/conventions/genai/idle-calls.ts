import { watchProcessEndings } from '../../spans/process-endings.js';

const SWEEP_MS = 15_000;

interface Endable {
  endAt(time: number): void;
}

/**
 * Calls that wait for the app to read on. Nothing tells of an answer that is simply dropped, so one that has waited
 * for long, or until the exit, ends as of the moment that it was last read.
 */
export class IdleCalls {
  readonly #waiting = new Map<Endable, { since: number; until: number }>();
  #timer: NodeJS.Timeout | undefined;

  constructor(closing: AbortSignal) {
    const endAll = () => this.#endDue(Number.POSITIVE_INFINITY);
    watchProcessEndings(closing, () => {}, endAll);
    closing.addEventListener('abort', endAll);
  }

  add(call: Endable, patienceMs: number): void {
    const since = performance.now();
    this.#waiting.set(call, { since, until: since + patienceMs });
    this.#timer ??= setInterval(() => this.#endDue(performance.now()), SWEEP_MS).unref();
  }

  delete(call: Endable): void {
    this.#waiting.delete(call);
  }

  #endDue(now: number): void {
    // Ending a call may add the one above it, and the loop then comes to that too.
    for (const [call, { since, until }] of this.#waiting) if (until <= now) call.endAt(since);
    if (this.#waiting.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
