import assert from 'node:assert/strict';
import { importSource } from '../../support/unit.js';

const { StartUpFilter } = await importSource('src/diagnostics/blocked-loop/start-up.ts');

const APP = { owner: 'app', file: '/app.js' };
const LIBRARY = { owner: 'library', file: '/node_modules/framework.js' };
const TIMER = { owner: 'node', file: 'node:internal/timers' };

/** Whether a stall of 400 ms at `start`, whose last `sampledMs` were sampled, counts as start-up. */
function matches(filter, start, frames, { sampledMs = 300, isLoading = false } = {}) {
  const end = start + 400;
  const sample = { start: end - sampledMs, end, frames, isLoading };
  return filter.matches({ start, end, samples: [sample] }, { trace: sample, code: sample });
}

describe('telling start-up from a stall', () => {
  it('needs evidence that no module was loading before the watchdog ran', () => {
    assert.equal(matches(new StartUpFilter(), 0, [APP]), false);
    assert.equal(matches(new StartUpFilter(), 0, [APP], { sampledMs: 100 }), true);
    assert.equal(matches(new StartUpFilter(), 0, [APP, TIMER], { sampledMs: 100 }), false);
  });

  it("includes a library's initialization soon after the loading, but not the app's own code", () => {
    const filter = new StartUpFilter();
    filter.onBeat(0, 'running');
    assert.equal(matches(filter, 0, [APP], { isLoading: true }), true);
    assert.equal(matches(filter, 1000, [LIBRARY, { ...APP, isAsync: true }]), true);
    assert.equal(matches(filter, 2000, [LIBRARY, APP]), false);
    assert.equal(matches(filter, 5000, [LIBRARY]), false);
  });
});
