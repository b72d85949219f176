import assert from 'node:assert/strict';
import { project } from '../support/project.js';
import { skipBecause } from '../support/skip.js';
import { CAVEATED, depending, PATH, probesOutside, SOURCE, snapshot, textOf } from './setup-support.js';
import { converse as converseWith, hasTerminal } from './support.js';

const [ENTER, DOWN, CTRL_C] = ['\r', '\x1b[B', '\x03'];
const COLOUR = new RegExp(`${'\x1b'}\\[(3[0-7]|9[0-7])m`);

const converse = (cwd, steps, env) => converseWith('setup', cwd, steps, { PATH, ...env });

describe('probewright setup in a terminal', function () {
  this.timeout(90_000);

  before(function () {
    if (!hasTerminal()) skipBecause(this, "util-linux's `script` is not on PATH");
  });

  it('asks its questions, shows caveats and the plan, and acts on a yes', async () => {
    const cwd = project({ 'package.json': { dependencies: { '@acme/otel': '*' } }, ...CAVEATED });
    const { code, raw, screen } = await converse(cwd, [
      ['Add probewright', ENTER],
      ['tarball or git URL', SOURCE + ENTER],
      ['What should be traced', DOWN + ENTER],
      ['Which kinds', `${DOWN} ${ENTER}`],
      ['Which packages', ENTER],
      ['Where should', ENTER],
      ['Go ahead', 'y'],
    ]);
    assert.equal(code, 0, screen);
    assert.match(
      screen,
      /Caveat: Slow on Mondays.*Which packages.*run npm install.*Go ahead.*fake manager.*Start the app/s,
    );
    assert.ok(!raw.includes('\x1b]0;'));
    assert.match(raw, COLOUR);
    assert.deepEqual(probesOutside('http', 'databases', 'messaging', 'aws', 'models', 'logs'), ['grpc']);
    assert.match(
      textOf(cwd, '.otel.yml'),
      /\nuse:\n {2}- '@acme\/otel'\nprobes:\n {2}grpc:\n {4}enabled: false\n$/,
    );
    assert.equal(JSON.parse(textOf(cwd, 'package.json')).dependencies.probewright, SOURCE);
  });

  it('offers to put the flag into the start script', async () => {
    const cwd = project(depending({}, { scripts: { start: 'node app.js' } }));
    const steps = ['What should be traced', 'Where should', 'into the start script'].map((each) => [
      each,
      ENTER,
    ]);
    const { code, screen } = await converse(cwd, [...steps, ['Go ahead', 'y']]);
    assert.equal(code, 0, screen);
    assert.equal(
      JSON.parse(textOf(cwd, 'package.json')).scripts.start,
      'node --import probewright/register app.js',
    );
  });

  it('offers each start script, where there are several', async () => {
    const cwd = project(depending({}, { scripts: { start: 'node dev.js', 'start:prod': 'node app.js' } }));
    const { code, screen } = await converse(cwd, [
      ['What should be traced', ENTER],
      ['Where should', ENTER],
      // Both are selected at first, and the space deselects `start`.
      ['which start scripts', ` ${ENTER}`],
      ['Go ahead', 'y'],
    ]);
    assert.equal(code, 0, screen);
    assert.deepEqual(JSON.parse(textOf(cwd, 'package.json')).scripts, {
      start: 'node dev.js',
      'start:prod': 'node --import probewright/register app.js',
    });
  });

  for (const [title, key, expected] of [
    ['Enter, which means no', ENTER, 1],
    ['Ctrl-C', CTRL_C, 130],
  ]) {
    it(`writes nothing on ${title}, and has no colour under NO_COLOR`, async () => {
      const cwd = project(depending());
      const before = snapshot(cwd);
      const steps = [
        ['What should be traced', ENTER],
        ['Where should', ENTER],
        ['Go ahead', key],
      ];
      const { code, raw, screen } = await converse(cwd, steps, { NO_COLOR: '1' });
      assert.equal(code, expected, screen);
      assert.match(screen, /create \.otel\.yml.*nothing was changed/s);
      assert.doesNotMatch(raw, COLOUR);
      assert.deepEqual(snapshot(cwd), before);
    });
  }
});
