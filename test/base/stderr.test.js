import assert from 'node:assert/strict';
import { useFakeClock } from '../support/clock.js';
import { importIsolatedSource } from '../support/isolated.js';
import { captureStderr } from '../support/stderr.js';

const { writeStderr } = await importIsolatedSource('src/base/stderr.ts');
const { describeError } = await importIsolatedSource('src/base/diag.ts');

const systemError = (code) => Object.assign(new Error(code), { code });

describe('a write to stderr', () => {
  const clock = useFakeClock();
  const stderr = captureStderr();
  const attempts = () => stderr.write.args.map(([bytes]) => String(bytes));

  it('continues where a full pipe has interrupted it, before any later message', () => {
    stderr.write.onCall(0).returns(2);
    stderr.write.onCall(1).throws(systemError('EAGAIN'));
    writeStderr('first\n');
    writeStderr('second\n');
    assert.deepEqual(attempts(), ['first\n', 'rst\n', 'rst\n', 'second\n']);
    assert.equal(clock.countTimers(), 0);
  });

  it('neither throws nor retries when the reader has gone', () => {
    stderr.write.onCall(0).throws(systemError('EPIPE'));
    writeStderr('lost\n');
    assert.equal(clock.countTimers(), 0);
    writeStderr('later\n');
    assert.deepEqual(attempts(), ['lost\n', 'later\n']);
  });
});

describe('describeError', () => {
  it('does not throw for an error that cannot be read', () => {
    const { proxy, revoke } = Proxy.revocable(new Error('gone'), {});
    revoke();
    assert.equal(describeError(proxy), 'an unreadable error');
  });
});
