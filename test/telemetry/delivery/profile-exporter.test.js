// Tests the part of the profile exporter that runs on the app's thread, without an export worker.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import sinon from 'sinon';
import { captureStderr } from '../../support/stderr.js';
import { importSource } from '../../support/unit.js';

// The source is written to run as CommonJS.
globalThis.require ??= createRequire(import.meta.url);
const load = (file) => importSource(`src/telemetry/delivery/${file}.ts`);
const { createProfileExporter } = await load('profiles');
const { exportClient, exportWorkerSupervisor } = await load('components');
const { drainListeners } = await load('drain-listeners');
const { announceRefusal } = await load('profile-refusal');
const { profileSettings } = await load('profile-settings');

const profileOf = (...names) => ({
  frames: names.map((functionName) => ({ functionName, file: 'node:app', line: 1, column: 1 })),
  samples: names.map((_, index) => ({ stack: [index], count: 1 })),
});

describe('the profile exporter', () => {
  const stderr = captureStderr();
  const sandbox = sinon.createSandbox();
  let send;
  /** How far the clock advances each time that it is read. */
  let stepMs;

  beforeEach(() => {
    let now = performance.now();
    stepMs = 0;
    sandbox.stub(performance, 'now').callsFake(() => (now += stepMs));
    sandbox.stub(exportWorkerSupervisor, 'ensureStarted');
    sandbox.replace(profileSettings, 'export', { destination: { signal: 'profiles' }, problems: [] });
    send = sandbox.stub(exportClient, 'send');
  });
  afterEach(() => {
    for (const [, , done] of send.args) done(true);
    sandbox.restore();
  });

  it('drops a profile while 32 MiB are waiting, and sends again once they are delivered', () => {
    const exportProfile = createProfileExporter(() => {});
    const large = profileOf('x'.repeat(17 * 2 ** 20));
    exportProfile(large);
    exportProfile(large);
    assert.equal(send.callCount, 1);
    assert.match(stderr.warnings().join('\n'), /^a profile was dropped, because .* 32 MiB[^\n]*$/);
    send.firstCall.args[2](true);
    send.resetHistory();
    exportProfile(large);
    assert.equal(send.callCount, 1);
  });

  it('gives the event loop a turn if the frames take long, and finishes them in a flush', () => {
    stepMs = 2;
    createProfileExporter(() => {})(profileOf('a', 'b', 'c', 'd', 'e'));
    assert.equal(send.callCount, 0);
    for (const listener of drainListeners) listener();
    const { profile } = JSON.parse(Buffer.from(send.firstCall.args[1].body));
    assert.deepEqual([profile, drainListeners.size], [profileOf('a', 'b', 'c', 'd', 'e'), 0]);
  });

  it('finishes such frames by itself if there is no flush', async () => {
    stepMs = 2;
    createProfileExporter(() => {})(profileOf('a', 'b', 'c', 'd', 'e'));
    while (!send.called) await new Promise((resolve) => setTimeout(resolve, 1));
    assert.equal(drainListeners.size, 0);
  });

  it('sends no empty profile, and none after a refusal, which it announces once', async () => {
    const onRefused = sinon.spy();
    const exportProfile = createProfileExporter(onRefused);
    exportProfile(profileOf());
    announceRefusal();
    announceRefusal();
    exportProfile(profileOf('a'));
    await Promise.resolve();
    assert.deepEqual([send.callCount, onRefused.callCount], [0, 1]);
  });
});
