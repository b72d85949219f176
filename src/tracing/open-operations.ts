// Ends the operations that nobody else will end: streams and cursors that the app has dropped, and calls whose probe was
// disabled before it saw their outcome. An operation refers to its request, through its context and its listeners. So the
// lists here hold only an `OperationRecord`, which has just enough to end the span and to record its duration.
import { AsyncResource } from 'node:async_hooks';
import {
  type Attributes,
  type Context,
  type Histogram,
  ROOT_CONTEXT,
  type Span,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import { describeError, warn } from '../base/diag.js';
import { LinkedList, type ListNode } from '../base/linked-list.js';
import { listenToProcess } from '../base/process-events.js';
import { IGNORES_UNDEFINED } from './durations.js';

/** Beyond this many operations in progress, the oldest is no longer tracked. It can still end normally. */
const MAX_ACTIVE = 2000;
/** Beyond this many idle operations, the one that has been idle longest is ended. */
const MAX_IDLE = 1000;
/** How long an operation may be idle before it counts as abandoned. */
export const IDLE_TIMEOUT_MS = 60_000;
const SWEEP_INTERVAL_MS = 15_000;

interface Endable {
  end(failure: undefined, endTime: number): void;
}

/** The part of an `Operation` that refers to nothing of the app's. */
export class OperationRecord implements ListNode<OperationRecord> {
  readonly span: Span;
  readonly tracer: Tracer;
  readonly metricAttributes: Attributes;
  readonly endsWhileDisabled: boolean;
  readonly #duration: Histogram | undefined;
  readonly #startTime: number;
  ended = false;
  /** Whether a library has started the span, and may have ended it too. */
  isLibrarySpan = false;
  idleSince = 0;
  idleUntil = 0;
  /** Set once an operation with listeners has been idle, so that they can be run and removed if it is still alive. */
  operation: WeakRef<Endable> | undefined;
  /** Functions to run at the end, which must refer to nothing of the app's either. */
  cleanups: (() => void)[] | undefined;
  list: LinkedList<OperationRecord> | undefined;
  previous: OperationRecord | undefined;
  next: OperationRecord | undefined;

  constructor(
    instruments: {
      readonly tracer: Tracer;
      readonly duration?: Histogram | undefined;
      readonly endsWhileDisabled?: boolean;
    },
    span: Span,
    metricAttributes: Attributes,
    startTime: number,
  ) {
    this.span = span;
    this.tracer = instruments.tracer;
    this.metricAttributes = metricAttributes;
    this.endsWhileDisabled = instruments.endsWhileDisabled === true;
    this.#duration = instruments.duration;
    this.#startTime = startTime;
  }

  /** Ends the span and records the duration. The metric takes its exemplar from `spanContext`. */
  finish(endTime: number, spanContext: Context): void {
    this.ended = true;
    this.list?.remove(this);
    if (this.cleanups) for (const cleanup of this.cleanups) cleanup();
    if (!this.isLibrarySpan || this.span.isRecording()) this.span.end(endTime);
    const duration = this.#duration;
    if (!duration) return;
    const attributes = IGNORES_UNDEFINED in duration ? this.metricAttributes : defined(this.metricAttributes);
    duration.record((endTime - this.#startTime) / 1000, attributes, spanContext);
  }
}

const active = new LinkedList<OperationRecord>();
const idle = new LinkedList<OperationRecord>();
/** Operations that their disabled probe is expected to end. If it has been closed it cannot, so they are ended at exit. */
const finishing = new LinkedList<OperationRecord>();
// A timer keeps the async context in which it was created, and with it that request.
const outsideRequests = new AsyncResource('probewright');
let sweepTimer: NodeJS.Timeout | undefined;

export function trackActive(record: OperationRecord): void {
  record.list?.remove(record);
  if (!record.span.isRecording()) return;
  active.append(record);
  if (active.size > MAX_ACTIVE) active.remove(active.first as OperationRecord);
}

export function trackIdle(record: OperationRecord, timeoutMs: number): void {
  record.list?.remove(record);
  record.idleSince = performance.now();
  record.idleUntil = record.idleSince + timeoutMs;
  idle.append(record);
  if (idle.size > MAX_IDLE) endAbandoned(idle.first as OperationRecord);
  if (!sweepTimer) outsideRequests.runInAsyncScope(startSweeping);
}

/** For a probe that has been disabled or closed, and may never see how its operations in progress end. */
export function markOperationsIdle(tracer: Tracer): void {
  for (const record of active.toArray()) {
    if (record.tracer !== tracer || record.ended) continue;
    if (record.endsWhileDisabled) trackFinishing(record);
    else trackIdle(record, IDLE_TIMEOUT_MS);
  }
}

function trackFinishing(record: OperationRecord): void {
  record.list?.remove(record);
  record.idleSince = performance.now();
  finishing.append(record);
  if (finishing.size > MAX_ACTIVE) finishing.remove(finishing.first as OperationRecord);
  if (!sweepTimer) outsideRequests.runInAsyncScope(startSweeping);
}

/** Ends the operations that are idle, or whose probe has been disabled. */
export function endOperationsAtExit(): void {
  for (const record of finishing.toArray()) endAbandoned(record);
  endIdleOperations(Number.POSITIVE_INFINITY);
}

/** Ends the idle operations whose timeout has passed by `now`. */
function endIdleOperations(now: number): void {
  // Ending an operation can make its parent idle, so this repeats until none is due.
  for (;;) {
    const due = idle.toArray().filter((record) => record.idleUntil <= now);
    if (due.length === 0) return;
    for (const record of due) endAbandoned(record);
  }
}

function startSweeping(): void {
  const stopListening = listenToProcess('exit', endOperationsAtExit);
  sweepTimer = setInterval(() => {
    endIdleOperations(performance.now());
    if (idle.size > 0 || finishing.size > 0) return;
    clearInterval(sweepTimer);
    sweepTimer = undefined;
    stopListening();
  }, SWEEP_INTERVAL_MS).unref();
}

/** An abandoned operation ends without an error, at the time of its last activity. */
function endAbandoned(record: OperationRecord): void {
  record.list?.remove(record);
  try {
    record.operation?.deref()?.end(undefined, record.idleSince);
    if (!record.ended) record.finish(record.idleSince, trace.setSpan(ROOT_CONTEXT, record.span));
  } catch (fault) {
    reportOperationFault(fault);
  }
}

export function reportOperationFault(fault: unknown): void {
  // The app has run out of stack, and is about to get this error itself.
  if (fault instanceof RangeError && fault.message.includes('call stack')) return;
  warn(
    `an operation could not be recorded: ${describeError(fault)}; the app is unaffected; report this`,
    'operation',
  );
}

/** A copy without the attributes that are `undefined`. A span ignores those, but a metric would export them. */
export function defined(attributes: Attributes): Attributes {
  const kept: Attributes = {};
  for (const key in attributes) if (attributes[key] !== undefined) kept[key] = attributes[key];
  return kept;
}
