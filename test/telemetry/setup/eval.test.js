import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { startReceiver } from 'probewright/testing';
import { project } from '../../support/project.js';
import { only } from '../../support/spans.js';

describe('the resource of a script under --eval', () => {
  it('does not have the first argument as its command', async () => {
    const receiver = await startReceiver();
    const script = "require('@opentelemetry/api').trace.getTracer('app').startSpan('work').end()";
    await promisify(execFile)(
      process.execPath,
      ['--require', 'probewright/register', '-e', script, 'hunter2'],
      {
        cwd: project(),
        env: receiver.env,
      },
    ).finally(receiver.close);
    const { resource } = only(receiver.spans);
    assert.equal(resource['process.runtime.name'], 'nodejs');
    assert.doesNotMatch(JSON.stringify(resource), /hunter2/);
  });
});
