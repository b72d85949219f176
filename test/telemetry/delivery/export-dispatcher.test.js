import assert from 'node:assert/strict';
import { useFakeClock } from '../../support/clock.js';
import { importSource } from '../../support/unit.js';

const { ExportDispatcher } = await importSource('src/telemetry/delivery/export-dispatcher.ts');

const failure = { problem: 'no thread can start', reason: 'other' };
const createRequest = (id) => ({
  id,
  destination: { timeoutMs: 10_000 },
  batch: { body: new Uint8Array(1) },
});

/** Returns a dispatcher with a fake supervisor, and the losses that it reports as `[id, problem]`. */
function createDispatcher({ startFailure, worker }) {
  const losses = [];
  const dispatcher = new ExportDispatcher(
    { ensureStarted: () => startFailure, worker },
    { onDelay() {}, onLoss: (ids, { problem }) => losses.push(...ids.map((id) => [id, problem])) },
  );
  return { dispatcher, losses };
}

describe('an export that cannot reach the export worker', () => {
  const clock = useFakeClock();

  it('is reported as lost at once if no worker can ever start', () => {
    const { dispatcher, losses } = createDispatcher({ startFailure: { failure, isTemporary: false } });
    dispatcher.add(createRequest(1));
    assert.deepEqual([losses, dispatcher.has(1), clock.countTimers()], [[[1, failure.problem]], false, 0]);
  });

  it('waits out a temporary failure, but is reported as lost at exit', () => {
    const { dispatcher, losses } = createDispatcher({ startFailure: { failure, isTemporary: true } });
    dispatcher.add(createRequest(1));
    clock.tick(5000);
    assert.deepEqual(losses, []);
    dispatcher.dispatch(true);
    assert.deepEqual(losses, [[1, failure.problem]]);
  });

  it('is reported as lost if posting it throws, and later exports are still posted', () => {
    const posted = [];
    const post = ({ id }) => (id === 1 ? assert.fail('cannot clone') : posted.push(id));
    const { dispatcher, losses } = createDispatcher({ worker: { isReady: true, post } });
    dispatcher.add(createRequest(1));
    dispatcher.add(createRequest(2));
    assert.deepEqual([losses, posted], [[[1, 'cannot clone']], [2]]);
  });
});
