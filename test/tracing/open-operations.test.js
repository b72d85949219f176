import assert from 'node:assert/strict';
import { useFakeClock } from '../support/clock.js';
import { importIsolatedSource } from '../support/isolated.js';
import { captureStderr } from '../support/stderr.js';

const { OperationRecord, endOperationsAtExit, markOperationsIdle, trackActive, trackIdle } =
  await importIsolatedSource('src/tracing/open-operations.ts');

const SWEEP_MS = 15_000;
const tracer = {};

/** Returns a record whose span lists the times at which it was ended. */
function createRecord(instruments = { tracer }) {
  const span = { endTimes: [], isRecording: () => true, end: (time) => span.endTimes.push(time) };
  return new OperationRecord(instruments, span, {}, performance.now());
}

describe('open operations', () => {
  const stderr = captureStderr();
  // Mocha runs these hooks in order, so the sweep timer stops before the real clock is restored.
  afterEach(() => {
    endOperationsAtExit();
    clock.tick(SWEEP_MS);
  });
  const clock = useFakeClock();

  it('are ended at the time of their last activity once they have been idle too long', () => {
    const [abandoned, resumed] = [createRecord(), createRecord()];
    clock.tick(1000);
    trackIdle(abandoned, 20_000);
    trackIdle(resumed, 20_000);
    clock.tick(SWEEP_MS);
    assert.deepEqual(abandoned.span.endTimes, []);
    trackIdle(resumed, 20_000);
    clock.tick(SWEEP_MS);
    assert.deepEqual([abandoned.span.endTimes, resumed.span.endTimes], [[1000], []]);
    clock.tick(SWEEP_MS);
    assert.deepEqual([abandoned.span.endTimes, resumed.span.endTimes], [[1000], [16_000]]);
    assert.equal(clock.countTimers(), 0);
  });

  it('wait until exit if their closed probe may still end them', () => {
    const record = createRecord({ tracer, endsWhileDisabled: true });
    trackActive(record);
    markOperationsIdle(tracer, true);
    clock.tick(600_000);
    assert.deepEqual(record.span.endTimes, []);
    endOperationsAtExit();
    assert.deepEqual(record.span.endTimes, [0]);
  });

  it('stay active if their disabled probe can still end them', () => {
    const record = createRecord({ tracer, endsWhileDisabled: true });
    trackActive(record);
    markOperationsIdle(tracer, false);
    clock.tick(600_000);
    endOperationsAtExit();
    assert.deepEqual(record.span.endTimes, []);
    record.finish(0);
  });

  it('are no longer tracked between the oldest and the newest 2,000, and are not ended for that', () => {
    const records = Array.from({ length: 4002 }, () => createRecord({ tracer, endsWhileDisabled: true }));
    const listUntracked = () => records.flatMap((record, index) => (record.list ? [] : index));
    for (const record of records) trackActive(record);
    assert.deepEqual(listUntracked(), [2000, 2001]);

    markOperationsIdle(tracer, true);
    assert.equal(listUntracked().length, 2002);
    assert.ok(records.every((record) => !record.ended));
  });

  it("are all ended although one span's end throws, with a warning unless the stack overflowed", () => {
    const [overflowing, failing, healthy] = [createRecord(), createRecord(), createRecord()];
    overflowing.span.end = () => {
      throw new RangeError('Maximum call stack size exceeded');
    };
    failing.span.end = () => {
      throw new Error('a processor failed');
    };
    for (const record of [overflowing, failing, healthy]) trackIdle(record, 1);
    clock.tick(SWEEP_MS);
    assert.deepEqual(healthy.span.endTimes, [0]);
    assert.deepEqual(stderr.warnings(), [
      'an operation could not be recorded: a processor failed; the app is unaffected; report this',
    ]);
  });
});
