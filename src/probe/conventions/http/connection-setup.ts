import type { Span } from '@opentelemetry/api';

/** A step in opening a connection. The value is also the name of the step's span event. */
export type PhaseName = 'dns.lookup' | 'tcp.connect' | 'tls.connect';

/** Times are `performance.now()` values. `endTime` is undefined while the phase is in progress. */
interface Phase {
  readonly name: PhaseName;
  readonly startTime: number;
  endTime?: number;
  errorType?: string | undefined;
}

/**
 * The timings of the phases in which one connection was opened. The socket keeps this object for as long as
 * it is pooled, so the object must not refer to a request or a span.
 */
export class ConnectionSetup {
  readonly #phases: Phase[] = [];
  /** Whether a request has taken these timings. Every later request on the connection is reusing it. */
  isClaimed = false;

  startPhase(name: PhaseName): void {
    this.#phases.push({ name, startTime: performance.now() });
  }

  /** The phase that is in progress, if any. */
  get currentPhase(): PhaseName | undefined {
    const last = this.#phases.at(-1);
    return last?.endTime === undefined ? last?.name : undefined;
  }

  /** Ends the phase that is in progress, if any. Pass `errorType` if the phase has failed. */
  endPhase(errorType?: string): void {
    const last = this.#phases.at(-1);
    if (!last || last.endTime !== undefined) return;
    last.endTime = performance.now();
    last.errorType = errorType;
  }

  /**
   * Adds an event to a request's span for each phase that the request has waited for.
   *
   * @param spanStart When the span started.
   * @param isOpener Whether the connection was opened for this request. Otherwise the request did not wait
   *   for a phase that had ended by `spanStart`. `node:http` opens a request's connection before the span
   *   starts, and a cached lookup can finish that early.
   * @param errorType Why the request has stopped waiting for a phase that is still in progress. Without it,
   *   the event of such a phase is marked as unfinished.
   */
  addEvents(span: Span, spanStart: number, isOpener: boolean, errorType: string | undefined): void {
    const now = performance.now();
    for (const phase of this.#phases) {
      const { name, startTime, endTime = now } = phase;
      if (endTime < spanStart && !isOpener) continue;
      const isInProgress = phase.endTime === undefined;
      const type = isInProgress ? errorType : phase.errorType;
      const attributes = {
        'probewright.duration_ms': Math.round((endTime - startTime) * 1000) / 1000,
        ...(type !== undefined && { 'error.type': type }),
        ...(type === undefined && isInProgress && { 'probewright.unfinished': true }),
      };
      span.addEvent(name, attributes, Math.max(endTime, spanStart));
    }
  }
}

/**
 * A connection that a client has begun to open for a request. Clients hand a socket to a request only once it
 * is ready, so this object is the request's only link to a connection that is still being opened when the
 * request ends.
 */
export interface ConnectionAttempt {
  /** Undefined until the client has created a socket. */
  setup?: ConnectionSetup;
}

/** Collects the connection that one request waits for, and adds its phases to the request's span. */
export class ConnectionEvents {
  readonly #span: Span;
  readonly #startTime: number;
  #attempt: ConnectionAttempt | undefined;
  #claimed: ConnectionSetup | undefined;

  constructor(span: Span, startTime: number) {
    this.#span = span;
    this.#startTime = startTime;
  }

  expect(attempt: ConnectionAttempt): void {
    this.#attempt = attempt;
  }

  /** Replaces the expected connection with the one that the request got. `undefined` means a reused one. */
  confirm(claimed: ConnectionSetup | undefined): void {
    if (!claimed) this.#attempt = undefined;
    this.#claimed = claimed;
  }

  prepareForExit(): void {
    this.record();
  }

  /**
   * Adds the events to the span. Later calls add none. See {@link ConnectionSetup.addEvents} for `errorType`.
   */
  record(errorType?: string): void {
    // The expected connection stays unclaimed, because the next request in the queue may wait for it too.
    const expected = this.#attempt?.setup;
    const setup = this.#claimed ?? (expected?.isClaimed ? undefined : expected);
    this.confirm(undefined);
    setup?.addEvents(this.#span, this.#startTime, setup === expected, errorType);
  }
}
