import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import sinon from 'sinon';

const STDERR = 2;

/**
 * Intercepts what source files loaded in this process write to stderr, during each test of the enclosing
 * `describe`. `warnings()` returns the current test's lines without their prefix. `write` is the stub that
 * receives the bytes, which a test can make fail. The agent does not repeat a warning, so a test that
 * expects one loads its source with `importIsolatedSource`.
 */
export function captureStderr() {
  const sandbox = sinon.createSandbox();
  const captured = {
    write: undefined,
    warnings() {
      const text = captured.write.args.map(([bytes]) => bytes).join('');
      return [...text.matchAll(/^\[probewright\] (.*)$/gm)].map(([, line]) => line);
    },
  };
  beforeEach(() => {
    captured.write = sinon.stub().callsFake((bytes) => bytes.length);
    const { writeSync, fstatSync } = fs;
    sandbox.replace(fs, 'writeSync', (descriptor, ...args) =>
      descriptor === STDERR ? captured.write(...args) : writeSync(descriptor, ...args),
    );
    // Present stderr as a file. For a pipe, the agent would change the blocking mode of Mocha's real stderr.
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
