// The entry point of the watchdog thread. While the main thread's heartbeat is late, the watchdog interrupts
// that thread for samples. If the stall goes on for seconds, the watchdog exports the span by itself, because
// the main thread may never run again.
import type * as Inspector from 'node:inspector';
import { receiveMessageOnPort, workerData } from 'node:worker_threads';
import { getIntervals } from '../intervals.js';
import {
  type ExportTarget,
  type FromWatchdog,
  SAMPLE_KEY,
  type StallDescription,
  type ToWatchdog,
  type WatchdogData,
} from '../protocol.js';
import { NOT_WATCHING, SharedState, sharedNow } from '../shared-state.js';
import type * as UnfinishedSpan from './unfinished-span.js';

/**
 * A stall is exported unfinished after this long, which is before a typical liveness probe kills the process.
 */
const UNFINISHED_AFTER_MS = 5000;
/** How long before the export the main thread is asked to describe the stall. It may be slow to answer. */
const DESCRIBE_AHEAD_MS = 2000;
/** The interval between samples grows with a stall, as this fraction of the stall's duration so far. */
const SAMPLE_INTERVAL_FRACTION = 1 / 32;
/**
 * The longest sleep. It bounds both the delay of a new threshold and the part of a suspension that is missed.
 */
const MAX_SLEEP_MS = 250;

const { buffer, port, canInterrupt, proxyVariables } = workerData as WatchdogData;
const state = new SharedState(buffer);
const inspector = canInterrupt ? (require('node:inspector') as typeof Inspector) : undefined;

const neverNotified = new Int32Array(new SharedArrayBuffer(4));

/** Whether a span has been exported, which may have left a connection open. */
let hasConnections = false;
let target: ExportTarget | undefined;
let description: StallDescription | undefined;
/** The watchdog's view of the time since heartbeat number `beat`. */
let stall = { beat: 0, suspendedMs: 0, isExported: false, samplesExpected: 0 };

/**
 * Makes the main thread call its `TakeSample` function. The session is disconnected without waiting for the
 * result, so the main thread handles the connection, the call and the disconnection together. If a session
 * were still connected at exit, Node would print "Waiting for the debugger to disconnect".
 */
function interrupt({ Session }: typeof Inspector, needsDescription: boolean): void {
  const session = new Session();
  const expression = `this[Symbol.for('${SAMPLE_KEY}')](${sharedNow()}, ${needsDescription})`;
  session.connectToMainThread();
  try {
    session.post('Runtime.evaluate', { expression, silent: true, disableBreaks: true });
  } finally {
    session.disconnect();
  }
}

function readMessages(): void {
  for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) {
    const message = next.message as ToWatchdog;
    if (message.type === 'target') target = message.target;
    else description = message.description;
  }
}

async function exportUnfinished(beat: number, startedAt: number): Promise<void> {
  const { createSpanIds, sendUnfinishedSpan } = require('#dist/unfinished-span') as typeof UnfinishedSpan;
  const cause = description?.beat === beat ? description : undefined;
  const ids = createSpanIds(cause?.parent);
  port.postMessage(ids satisfies FromWatchdog);
  state.add('exportsInFlight', 1);
  // Only one of the threads may export the span. The replacement fails if the stall has just ended.
  if (state.replace('beat', beat, -beat)) {
    const durationMs = sharedNow() - startedAt;
    const isDelivered = await sendUnfinishedSpan({ ids, cause, durationMs }, target, proxyVariables);
    // Leave the span to the main thread after all, in case the stall ends.
    if (!isDelivered) state.replace('beat', -beat, beat);
  }
  state.add('exportsInFlight', -1);
}

/** Checks on the main thread, and returns how long to sleep. */
function watch(now: number, oversleptMs: number): number {
  const beat = Math.abs(state.get('beat'));
  const lastBeatAt = state.get('lastBeatAt');
  const thresholdMs = state.get('thresholdMs');
  const { idleBeatMs, firstSampleMs, sampleMs } = getIntervals(thresholdMs);
  if (lastBeatAt === NOT_WATCHING) return sampleMs;
  if (beat !== stall.beat) stall = { beat, suspendedMs: 0, isExported: false, samplesExpected: 0 };
  stall.suspendedMs += Math.max(0, Math.min(oversleptMs, now - lastBeatAt));

  const blockedMs = now - lastBeatAt - stall.suspendedMs;
  if (blockedMs < firstSampleMs) return firstSampleMs - blockedMs;

  readMessages();
  const stuckMs = Math.min(blockedMs, now - state.get('progressAt'));
  // The loop may have been idle for one interval before the stall began.
  const untilExportMs = Math.max(UNFINISHED_AFTER_MS, thresholdMs + idleBeatMs) - stuckMs;
  if (untilExportMs <= 0 && !stall.isExported) {
    stall.isExported = true;
    hasConnections = true;
    void exportUnfinished(beat, lastBeatAt);
  }
  // Interrupts would pile up behind a native call, so the next is sent only when the last has been handled.
  const samplesTaken = state.get('samplesTaken');
  if (inspector && samplesTaken >= stall.samplesExpected) {
    const needsDescription = untilExportMs < DESCRIBE_AHEAD_MS && !stall.isExported;
    if (state.sendInterrupt(() => interrupt(inspector, needsDescription))) {
      stall.samplesExpected = samplesTaken + 1;
    }
  }
  return Math.max(sampleMs, blockedMs * SAMPLE_INTERVAL_FRACTION);
}

function run(): void {
  for (;;) {
    const now = sharedNow();
    const oversleptMs = state.getOverdueMs(now);
    state.add('oversleptMs', oversleptMs);
    state.set('wakeUpAt', now);
    const sleepMs = Math.ceil(Math.min(watch(now, oversleptMs), MAX_SLEEP_MS));
    state.set('wakeUpAt', now + sleepMs);
    // `Atomics.wait` costs half as much as a timer, but sessions and connections need the event loop.
    if (hasConnections || stall.samplesExpected > 0) return void setTimeout(run, sleepMs);
    Atomics.wait(neverNotified, 0, 0, sleepMs);
  }
}

// The time that this thread took to start is not a suspension of the process.
state.set('wakeUpAt', sharedNow());
run();
