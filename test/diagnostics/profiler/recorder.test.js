import assert from 'node:assert/strict';
import { importSource } from '../../support/unit.js';

const { ProfileClock } = await importSource('src/diagnostics/profiler/profile-clock.ts');
const { ProfileBuilder } = await importSource('src/diagnostics/profiler/profile-builder.ts');
const { RotationSchedule } = await importSource('src/diagnostics/profiler/rotation-schedule.ts');
const { SpanLog } = await importSource('src/diagnostics/profiler/span-log.ts');
const { CallTree, readSamples } = await importSource('src/diagnostics/profiler/samples.ts');

const node = (id, functionName, rest = {}, url = '') => ({
  id,
  callFrame: { functionName, url, scriptId: '1', lineNumber: 4, columnNumber: 2 },
  ...rest,
});

describe("the profiler's clock", () => {
  /**
   * A profile that ends 10 µs into a call at `now`, on a clock that is `offsetMs` ahead of
   * `performance.now()`.
   */
  const endAt = (now, offsetMs) => ({
    profile: { endTime: (now + 0.01 + offsetMs) * 1000 },
    endedAfter: now,
    endedBefore: now + 0.5,
  });
  const errorOf = (clock, offsetMs) => Math.abs(clock.toPerformanceTime((5000 + offsetMs) * 1000) - 5000);

  it('finds the offset of a clock that is not that of hrtime', () => {
    const clock = new ProfileClock();
    assert.equal(clock.calibrate(endAt(100, -7e6)), true);
    assert.ok(errorOf(clock, -7e6) < 0.02);
  });

  it('reports a jump, as after the computer has slept, and follows it', () => {
    const clock = new ProfileClock();
    const results = [-7e6, -7e6, -8e6, -8e6].map((offset, index) =>
      clock.calibrate(endAt(100 * index, offset)),
    );
    assert.deepEqual(results, [true, true, false, true]);
    assert.ok(errorOf(clock, -8e6) < 0.02);
  });
});

describe("the profiler's rotation schedule", () => {
  /**
   * Returns a function that simulates a thread until a rotation is due, and returns the time that passed.
   * `busy` and `long` are the shares of the time that the thread runs, and that lie in long stretches.
   */
  function simulate() {
    let times = { now: 0, busyMs: 0, longStretchMs: 0 };
    const schedule = new RotationSchedule(times);
    return ({ busy = 1, long = 0, nodesPerBusyMs = 1 } = {}) => {
      const start = times.now;
      do {
        const ms = schedule.checkDelayMs;
        const { now, busyMs, longStretchMs } = times;
        times = { now: now + ms, busyMs: busyMs + busy * ms, longStretchMs: longStretchMs + long * ms };
      } while (!schedule.check(times));
      schedule.restart(times, (times.now - start) * busy * nodesPerBusyMs);
      return times.now - start;
    };
  }
  const repeat = (count, step) => Array.from({ length: count }, () => step());

  it('rotates less and less often while profiles are small, and at once more often after a large one', () => {
    const untilRotation = simulate();
    assert.deepEqual(repeat(6, untilRotation), [75, 150, 225, 450, 525, 525]);
    untilRotation({ nodesPerBusyMs: 40 });
    assert.deepEqual(repeat(3, untilRotation), [30, 60, 150]);
  });

  it('rotates early when long work begins, but not for long waits', () => {
    const untilRotation = simulate();
    repeat(5, untilRotation);
    assert.equal(untilRotation({ long: 1 }), 75);
    assert.equal(untilRotation({ busy: 0.25, long: 0.75 }), 2025);
  });

  it('counts a long stretch once, however many short steps of its span follow', () => {
    const start = performance.now();
    const log = new SpanLog();
    const span = { spanWord0: 1, spanWord1: 2 };
    log.switchTo(span);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    for (let step = 0; step < 20_000; step++) log.switchTo(step % 2 ? span : undefined);
    const { longStretchMs } = log;
    assert.ok(longStretchMs > 4 && longStretchMs <= performance.now() - start, String(longStretchMs));
  });
});

describe("the profiler's samples", () => {
  it('skips samples that were already read, and those that V8 takes out of turn', () => {
    const profile = {
      nodes: [node(1, '(root)'), node(2, 'work', { hitCount: 3 }), node(3, 'deoptimized', { hitCount: 0 })],
      startTime: 1000,
      samples: [2, 3, 2, 2],
      timeDeltas: [10, 15, -5, 10],
    };
    assert.deepEqual(
      readSamples(profile, 1010).map(({ timestampUs }) => timestampUs),
      [1020, 1030],
    );
  });

  it('exports neither the source of a regular expression nor that of a data: module', () => {
    const nodes = [
      node(1, '(root)', { children: [2] }),
      node(2, '', { children: [3] }, 'data:text/javascript,secret'),
      node(3, 'RegExp: ^secret$'),
    ];
    const builder = new ProfileBuilder();
    builder.add(new CallTree({ nodes }), nodes[2], undefined);
    assert.deepEqual(builder.build({}).frames, [
      { functionName: '(regular expression)', file: '', line: 0, column: 0 },
      { functionName: '(anonymous)', file: 'data:', line: 5, column: 3 },
    ]);
  });

  it('still counts the samples beyond its limit', () => {
    const nodes = [node(1, '(root)', { children: [2] }), node(2, 'work')];
    const tree = new CallTree({ nodes });
    const builder = new ProfileBuilder();
    for (let id = 0; id < 10_050; id++) builder.add(tree, nodes[1], { traceId: 'a', spanId: String(id) });
    const { samples, frames } = builder.build({});
    assert.equal(samples.length, 10_001);
    assert.equal(samples.at(-1).count, 50);
    assert.equal(frames[samples.at(-1).stack[0]].functionName, '(truncated)');
  });
});
