// Decides when an export is retried, and when it is given up.
import { type Failure, LONGEST_TIMER_MS } from '../protocol.js';
import { AwakeClock } from './awake-clock.js';
import { type Outcome, outcomeOfError, type Send } from './outcome.js';

/** The backoff starts at the first pause, and doubles up to the longest. */
const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 4000;
/** The last attempt starts this long before the timeout, or a quarter of the timeout if that is less. */
const LAST_ATTEMPT_MS = 500;

/** The functions that end each current pause early. */
const activePauses = new Set<() => void>();
/** While this time is in the future, the process is waiting to exit. */
let exitDeadline = 0;

/** Ends every pause now. Until the deadline, an export is given up if its next retry would come too late. */
export function setExitDeadline(withinMs: number): void {
  exitDeadline = performance.now() + withinMs;
  for (const wake of activePauses) wake();
}

const isTooLateForExit = (waitMs: number): boolean =>
  exitDeadline > performance.now() && performance.now() + waitMs >= exitDeadline;

function pause(ms: number): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(wake, Math.min(ms, LONGEST_TIMER_MS));
    function wake(): void {
      clearTimeout(timer);
      activePauses.delete(wake);
      resolve();
    }
    activePauses.add(wake);
  });
}

/** The requests of one export, which share its timeout. */
export interface Attempts {
  send(body: Uint8Array): Promise<Outcome>;
  end(): void;
}

/** Sends to one endpoint with retries. When the endpoint asks for a delay, all exports to it wait. */
export class Retrier {
  readonly #send: Send;
  readonly #timeoutMs: number;
  #throttle: { readonly until: number; readonly failure: Failure } | undefined;

  constructor(send: Send, timeoutMs: number) {
    this.#send = send;
    this.#timeoutMs = timeoutMs;
  }

  /**
   * Begins an export, whose timeout runs from its first request. If the collector asks for a delay that is longer than
   * the remaining time, the export waits and its timeout restarts, but only once.
   */
  begin(onStalled: (why: Failure) => void): Attempts {
    let clock: AwakeClock | undefined;
    let mayRestartTimeout = true;
    const timeLeft = () => this.#timeoutMs - (clock?.elapsed() ?? 0);
    const margin = Math.min(LAST_ATTEMPT_MS, this.#timeoutMs / 4);

    /** Waits until the throttle has ended. Returns the throttle's failure if the export cannot wait that long. */
    const waitForThrottle = async (): Promise<Failure | undefined> => {
      while (this.#throttle && this.#throttle.until > performance.now()) {
        const { until, failure } = this.#throttle;
        const wait = until - performance.now();
        const isLong = wait > timeLeft() - margin;
        if (isTooLateForExit(wait) || (isLong && clock && !mayRestartTimeout)) return failure;
        if (isLong) {
          mayRestartTimeout &&= !clock;
          clock?.stop();
          clock = undefined;
          onStalled(failure);
        }
        await pause(wait);
      }
      return undefined;
    };

    const send = async (body: Uint8Array): Promise<Outcome> => {
      for (let backOff = FIRST_PAUSE_MS; ; backOff = Math.min(backOff * 2, LONGEST_PAUSE_MS)) {
        const throttled = await waitForThrottle();
        if (throttled) return { failure: throttled };
        clock ??= new AwakeClock();
        const outcome = await this.#attempt(body, timeLeft());
        const { failure, retry, retryAfterMs } = outcome;
        if (!failure || !retry) return outcome;
        if (retry === 'refused') onStalled(failure);
        if (retryAfterMs) {
          const until = Math.max(performance.now() + retryAfterMs, this.#throttle?.until ?? 0);
          this.#throttle = { until, failure };
          continue;
        }
        const wait = Math.min(backOff * (0.8 + Math.random() * 0.4), timeLeft() - margin);
        // An exit does not retry a refused connection. Timers are not exact to the millisecond.
        if (wait < 2 || isTooLateForExit(retry === 'refused' ? Infinity : wait)) return outcome;
        await pause(wait);
      }
    };
    return { send, end: () => clock?.stop() };
  }

  /** `withinMs` covers the whole attempt: name lookup, connection, request and the last byte of the response. */
  #attempt(body: Uint8Array, withinMs: number): Promise<Outcome> {
    const problem = `it did not answer within the timeout of ${this.#timeoutMs} ms`;
    const timedOut: Outcome = { failure: { problem, reason: 'timeout' }, retry: 'later' };
    if (withinMs <= 0) return Promise.resolve(timedOut);
    const abort = new AbortController();
    return new Promise<Outcome>((resolve) => {
      const timer = setTimeout(() => abort.abort(resolve(timedOut)), Math.min(withinMs, LONGEST_TIMER_MS));
      void this.#send(body, abort.signal, withinMs)
        .catch(outcomeOfError)
        .then(resolve)
        .finally(() => clearTimeout(timer));
    });
  }
}
