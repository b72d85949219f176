import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import sinon from 'sinon';
import { warnings } from './run.js';

const STDERR = 2;

/**
 * Intercepts the `fs.writeSync` calls with which the agent writes to stderr in this process, during each test
 * of the enclosing `describe`. In the returned object, `warnings()` returns the current test's lines without
 * their `[probewright]` prefix. `write` is the stub that receives the bytes, and a test can make it throw.
 *
 * The agent prints each warning only once. A test that expects a warning should therefore load a fresh copy
 * of the module under test, with `importIsolatedSource` from isolated.js.
 */
export function captureStderr() {
  const sandbox = sinon.createSandbox();
  const captured = {
    write: undefined,
    warnings() {
      const text = captured.write.args.map(([bytes]) => bytes).join('');
      return warnings({ stderr: text });
    },
  };
  beforeEach(() => {
    captured.write = sinon.stub().callsFake((bytes) => bytes.length);
    const { writeSync, fstatSync } = fs;
    sandbox.replace(fs, 'writeSync', (descriptor, ...args) =>
      descriptor === STDERR ? captured.write(...args) : writeSync(descriptor, ...args),
    );
    // Make stderr look like a regular file. If the agent saw a pipe, it would change the blocking mode of
    // Mocha's real stderr.
    sandbox.replace(fs, 'fstatSync', (descriptor, ...args) =>
      descriptor === STDERR ? fs.statSync(process.execPath) : fstatSync(descriptor, ...args),
    );
    syncBuiltinESMExports();
  });
  afterEach(() => {
    sandbox.restore();
    syncBuiltinESMExports();
  });
  return captured;
}
