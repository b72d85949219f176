// The shared memory through which the app's thread and the watchdog thread cooperate. Messages would not do,
// because the app's thread does not receive any while its event loop is blocked.

const { uptime } = process;

/** Milliseconds on a monotonic clock that is the same in all threads, which `performance.now()` is not. */
export const sharedNow = (): number => uptime() * 1000;

/** The indexes of the numbers in the shared memory. Times are `sharedNow()` values. */
const FIELDS = {
  thresholdMs: 0,
  /** When the event loop last ran the heartbeat timer, or `NOT_WATCHING`. */
  lastBeatAt: 1,
  /** The number of the last heartbeat. The watchdog negates the number when it exports the next stall. */
  beat: 2,
  /** When the watchdog is next due to wake up. */
  wakeUpAt: 3,
  /** The total time by which the watchdog has woken up late. */
  oversleptMs: 4,
  /** The number of interrupts that the app's thread has handled. */
  samplesTaken: 5,
  /**
   * When a sample last showed that the thread is not stuck, because it is loading modules or being debugged.
   */
  progressAt: 6,
  /** `FREE`, `SENDING` or `FORBIDDEN`. */
  interruptLock: 7,
  /** The number of exports that the watchdog has in flight. */
  exportsInFlight: 8,
} as const;
type Field = keyof typeof FIELDS;

/** The value of `lastBeatAt` while the agent itself blocks the thread, and once the process is exiting. */
export const NOT_WATCHING = 0;

const FREE = 0;
const SENDING = 1;
const FORBIDDEN = 2;
/** The longest wait for the watchdog to finish sending an interrupt, in case the watchdog has died. */
const MAX_LOCK_WAIT_MS = 250;

/**
 * A longer delay in waking up means that the watchdog was suspended. A shorter one is ordinary scheduling.
 */
const WAKE_UP_TOLERANCE_MS = 20;

/** `Atomics` works only on integers, so each number is stored in thousandths. */
const SCALE = 1000;
const encode = (value: number) => BigInt(Math.round(value * SCALE));

export class SharedState {
  readonly buffer: SharedArrayBuffer;
  readonly #values: BigInt64Array;

  constructor(buffer = new SharedArrayBuffer(Object.keys(FIELDS).length * BigInt64Array.BYTES_PER_ELEMENT)) {
    this.buffer = buffer;
    this.#values = new BigInt64Array(buffer);
  }

  get(field: Field): number {
    return Number(Atomics.load(this.#values, FIELDS[field])) / SCALE;
  }

  /** Returns the previous value. */
  set(field: Field, value: number): number {
    return Number(Atomics.exchange(this.#values, FIELDS[field], encode(value))) / SCALE;
  }

  add(field: Field, amount: number): void {
    Atomics.add(this.#values, FIELDS[field], encode(amount));
  }

  /** Stores `value` only if the field holds `expected`, and returns whether it did. */
  replace(field: Field, expected: number, value: number): boolean {
    const encoded = encode(expected);
    return Atomics.compareExchange(this.#values, FIELDS[field], encoded, encode(value)) === encoded;
  }

  /** Blocks the thread for as long as `field` is not 0, but for at most `timeoutMs`. */
  waitForZero(field: Field, timeoutMs: number): void {
    const deadline = sharedNow() + timeoutMs;
    for (let value = this.get(field); value !== 0 && sharedNow() < deadline; value = this.get(field)) {
      Atomics.wait(this.#values, FIELDS[field], encode(value), 1);
    }
  }

  /**
   * Returns by how much the watchdog is overdue at `now`, or 0 if the delay is ordinary scheduling.
   */
  getOverdueMs(now: number): number {
    const overdueMs = now - this.get('wakeUpAt');
    return overdueMs > Math.min(WAKE_UP_TOLERANCE_MS, this.get('thresholdMs') / 2) ? overdueMs : 0;
  }

  /**
   * Returns the total time for which the watchdog has not been able to run. Whatever suspends the process
   * suspends the watchdog too, whereas a stall does not. When the process resumes, the app's thread may run
   * first, so the total includes a delay that the watchdog has not yet recorded.
   */
  getSuspendedMs(now: number): number {
    return this.getOverdueMs(now) + this.get('oversleptMs');
  }

  /**
   * Called by the watchdog. Runs `send` unless the app's thread has forbidden interrupts, and returns whether
   * `send` ran.
   */
  sendInterrupt(send: () => void): boolean {
    if (!this.replace('interruptLock', FREE, SENDING)) return false;
    try {
      send();
      return true;
    } finally {
      this.replace('interruptLock', SENDING, FREE);
    }
  }

  /**
   * Called by the app's thread. An interrupt that has already been sent runs at the next function call, and
   * no further interrupt follows. Returns false if interrupts were already forbidden.
   */
  forbidInterrupts(): boolean {
    if (this.get('interruptLock') === FORBIDDEN) return false;
    while (!this.replace('interruptLock', FREE, FORBIDDEN)) {
      const startedAt = sharedNow();
      this.waitForZero('interruptLock', MAX_LOCK_WAIT_MS);
      if (sharedNow() - startedAt >= MAX_LOCK_WAIT_MS) break;
    }
    this.set('interruptLock', FORBIDDEN);
    return true;
  }

  allowInterrupts(): void {
    this.set('interruptLock', FREE);
  }
}
