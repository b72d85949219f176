import assert from 'node:assert/strict';
import sinon from 'sinon';
import { useFakeClock } from '../support/clock.js';
import { importIsolatedSource } from '../support/isolated.js';
import { captureStderr } from '../support/stderr.js';

const { followProvider } = await importIsolatedSource('src/instrumentation/config-provider.ts');

const KNOWN_IDS = { manifests: [], ruleIds: [], hasSampling: true };
const withRatio = (ratio) => ({ sampling: { ratio } });

describe('a configuration provider whose initial() fails', () => {
  const clock = useFakeClock();
  const stderr = captureStderr();

  function follow(provider) {
    const closing = new AbortController();
    const state = { ratios: [], hasStarted: false, close: () => closing.abort() };
    const apply = (settings) => state.ratios.push(settings.samplingRatio);
    followProvider(provider, KNOWN_IDS, apply, closing.signal).then(() => (state.hasStarted = true));
    return state;
  }

  function createSlowProvider() {
    return {
      initial: () => new Promise((resolve) => setTimeout(resolve, 8000, withRatio(0.1))),
      async *updates() {
        yield withRatio(0.2);
      },
    };
  }

  for (const [how, initial] of Object.entries({
    throws: () => assert.fail('throws'),
    rejects: async () => assert.fail('rejects'),
  })) {
    it(`lets the app start at once if it ${how}, and its updates still apply`, async () => {
      const state = follow({ ...createSlowProvider(), initial });
      await clock.tickAsync(0);
      assert.deepEqual([state.hasStarted, state.ratios, clock.countTimers()], [true, [0.2], 0]);
      assert.deepEqual(stderr.warnings(), [
        `the configuration provider threw in initial(): ${how}; the last good settings stay`,
      ]);
    });
  }

  it('delays the app by five seconds at most, and its late values apply in order', async () => {
    const state = follow(createSlowProvider());
    await clock.tickAsync(4999);
    assert.equal(state.hasStarted, false);
    await clock.tickAsync(1);
    assert.deepEqual([state.hasStarted, state.ratios], [true, []]);
    assert.deepEqual(stderr.warnings(), [
      'the configuration provider has given no initial value within 5 seconds; the last good settings stay',
    ]);
    await clock.tickAsync(3000);
    assert.deepEqual(state.ratios, [0.1, 0.2]);
  });

  it('is not asked for updates if the instrumentation has closed in the meantime', async () => {
    const updates = sinon.stub().returns([]);
    const state = follow({ ...createSlowProvider(), updates });
    state.close();
    await clock.tickAsync(8000);
    assert.deepEqual([state.ratios, updates.called], [[], false]);
  });
});
