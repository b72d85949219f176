import assert from 'node:assert/strict';
import { importSource } from '../../support/unit.js';

const { measureStall } = await importSource('src/diagnostics/blocked-loop/measure.ts');

const ZERO = { at: 0, idleMs: 0, suspendedMs: 0, cpuMs: 0, starvedMs: 0 };
const stall = (start, end, suspendedMs = 0) => ({ start, end, suspendedMs });

describe('measuring the time between two heartbeats, with a threshold of 200 ms', () => {
  for (const [title, reading, expected] of [
    ['a stall just over the threshold', { at: 221, idleMs: 20 }, stall(20, 221)],
    ['a stall just under the threshold', { at: 219, idleMs: 20, cpuMs: 199 }, undefined],
    ['an idle process that was frozen', { at: 9000, idleMs: 8999, suspendedMs: 8900 }, undefined],
    ['a running process that was frozen', { at: 9000, suspendedMs: 8900, cpuMs: 20 }, undefined],
    ['a stall right after a freeze', { at: 9300, idleMs: 9000, suspendedMs: 8950 }, stall(9000, 9300)],
    ['a freeze in a stall', { at: 9300, suspendedMs: 9000, cpuMs: 300 }, stall(0, 9300, 9000)],
    ['a stall while only the watchdog did not run', { at: 300, suspendedMs: 300, cpuMs: 300 }, stall(0, 300)],
    ['a thread that got almost no CPU', { at: 500, cpuMs: 20, starvedMs: 480 }, undefined],
    ['a stall on a busy machine', { at: 300, cpuMs: 150, starvedMs: 150 }, stall(0, 300)],
    ['a stall with an eighth of a core', { at: 500, cpuMs: 60, starvedMs: 440 }, stall(0, 500)],
    ['a stall on an overloaded machine', { at: 3000, cpuMs: 300, starvedMs: 2700 }, stall(0, 3000)],
  ]) {
    it(`${expected ? 'reports' : 'ignores'} ${title}`, () => {
      assert.deepEqual(measureStall(ZERO, { ...ZERO, ...reading }, 200), expected);
    });
  }
});
