import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { project } from '../support/project.js';
import { depending, SOURCE, setup, snapshot, textOf } from './setup-support.js';
import { cleanEnv } from './support.js';

const FLAG = '--import probewright/register';
const VARIABLE = `NODE_OPTIONS="\${NODE_OPTIONS:-} ${FLAG}"`;
const startIn = (cwd) => JSON.parse(textOf(cwd, 'package.json')).scripts.start;
const withStart = (start, files) => project({ ...depending({}, { scripts: { start } }), ...files });

describe('probewright setup --start-script', () => {
  for (const [before, after] of [
    ['node app.js', `node ${FLAG} app.js`],
    ['node a.js\nnode b.js\n', `node a.js\nnode ${FLAG} b.js\n`],
    ['ts-node src/main.ts', `${VARIABLE.replace('--import', '--require')} ts-node src/main.ts`],
    ['node app.js; echo stopped'],
  ]) {
    it(`${after ? 'edits' : 'says that it cannot edit'} ${before}`, async () => {
      const cwd = withStart(before);
      const { notes, start } = JSON.parse((await setup(cwd, ['--start-script', '--yes', '--json'])).stdout);
      assert.equal(startIn(cwd), after ?? before);
      assert.deepEqual(
        [/cannot tell where the flag goes/.test(notes.join()), start.env],
        after ? [false, {}] : [true, { NODE_OPTIONS: FLAG }],
      );
    });
  }

  describe('with other shell syntax', () => {
    const CASES = [
      [
        'node migrate.js && cross-env A="b && c" node . 2>&1 | node pretty.js',
        `node migrate.js && cross-env A="b && c" node ${FLAG} . 2>&1 | node pretty.js`,
      ],
      ['tsc; PORT=1 next start', `tsc; ${VARIABLE} PORT=1 next start`],
      ['node --run serve', `${VARIABLE} node --run serve`],
      ['ts-node --esm src/main.ts', `${VARIABLE} ts-node --esm src/main.ts`],
      ['node a.js & node b.js'],
      ['NODE_OPTIONS=--trace-warnings next start'],
      ['(cd dist && node .)'],
    ];
    let scripts;
    let notes;
    // Setup edits each start script on its own, so all the cases share one package.json.
    before(async () => {
      const original = Object.fromEntries(CASES.map(([script], index) => [`start:${index}`, script]));
      const cwd = project(depending({}, { scripts: original }));
      ({ notes } = JSON.parse((await setup(cwd, ['--start-script', '--yes', '--json'])).stdout));
      ({ scripts } = JSON.parse(textOf(cwd, 'package.json')));
    });

    for (const [index, [script, edited]] of CASES.entries()) {
      it(`${edited ? 'edits' : 'says that it cannot edit'} ${script}`, () => {
        assert.equal(scripts[`start:${index}`], edited ?? script);
        assert.equal(
          notes.join().includes(`cannot tell where the flag goes in the start:${index} `),
          !edited,
        );
      });
    }
  });

  it('writes a script that starts any launcher traced, with the options that were set', async () => {
    const cwd = withStart('sh launch.sh', {
      'launch.sh': 'node app.mjs',
      'app.mjs': "import { status } from 'probewright'; console.log(process.title, status().length > 0);",
    });
    await setup(cwd, ['--start-script', '--yes']);
    const env = cleanEnv({
      NODE_OPTIONS: '--title=kept',
      OTEL_TRACES_EXPORTER: 'none',
      OTEL_METRICS_EXPORTER: 'none',
    });
    assert.equal(execFileSync('sh', ['-c', startIn(cwd)], { cwd, env, encoding: 'utf8' }), 'kept true\n');
  });

  it('leaves the script alone unless asked, and one that has the flag even then', async () => {
    const [plain, flagged] = ['node app.js', 'node -r probewright/register app.js'].map((each) =>
      withStart(each),
    );
    await setup(plain, ['--yes']);
    await setup(flagged, ['--start-script', '--yes']);
    await setup(flagged, ['--remove', '--yes']);
    assert.deepEqual([plain, flagged].map(startIn), ['node app.js', 'node -r probewright/register app.js']);
  });

  it('changes nothing the second time, and is undone to the byte with the install', async () => {
    const cwd = project({
      'package.json': '{\r\n\t"scripts": {"start": "echo \\u00e9 \\u0026& node a\\/b.js"}\r\n}',
    });
    const original = snapshot(cwd);
    const { stdout } = await setup(cwd, ['--install', SOURCE, '--start-script', '--yes']);
    assert.ok(stdout.includes(`+ "start": "echo é && node ${FLAG} a/b.js"`), stdout);
    assert.ok(textOf(cwd, 'package.json').includes(`\\u0026& node ${FLAG} a\\/b.js"`));
    assert.match((await setup(cwd, ['--yes'])).stdout, /There is nothing to change/);
    await setup(cwd, ['--remove', '--yes']);
    assert.deepEqual(snapshot(cwd), original);
  });

  for (const args of [['--remove'], ['--no-start-script']]) {
    it(`takes just the flag out of an edited script on ${args}`, async () => {
      const cwd = withStart('node app.js');
      await setup(cwd, ['--start-script', '--yes']);
      writeFileSync(
        join(cwd, 'package.json'),
        textOf(cwd, 'package.json').replace('app.js', 'server.js --fast'),
      );
      await setup(cwd, [...args, '--yes']);
      assert.equal(startIn(cwd), 'node server.js --fast');
    });
  }

  describe("with several start scripts, as in Nest's template", () => {
    const SCRIPTS = {
      build: 'nest build',
      start: 'nest start',
      'start:db': 'docker compose up',
      'start:prod': 'node dist/main',
      started: 'node other.js',
    };
    const FLAGGED = { start: `${VARIABLE} nest start`, 'start:prod': `node ${FLAG} dist/main` };
    const scriptsIn = (cwd) => JSON.parse(textOf(cwd, 'package.json')).scripts;
    const report = async (cwd, args) => JSON.parse((await setup(cwd, [...args, '--yes', '--json'])).stdout);

    it('edits each one that it can, keeps them in a second run, and is undone to the byte', async () => {
      const cwd = project(depending({}, { scripts: SCRIPTS }));
      const original = snapshot(cwd);
      const { notes } = await report(cwd, ['--start-script']);
      assert.deepEqual(scriptsIn(cwd), { ...SCRIPTS, ...FLAGGED });
      assert.match(notes.join(), /^Setup cannot tell where the flag goes in the start:db script[^,]*$/);
      assert.deepEqual((await report(cwd, [])).actions, []);
      await setup(cwd, ['--remove', '--yes']);
      assert.deepEqual(snapshot(cwd), original);
    });

    it('edits only the named ones, and refuses another name', async () => {
      const cwd = project(depending({}, { scripts: SCRIPTS }));
      const { start } = await report(cwd, ['--start-script', 'start:prod']);
      assert.deepEqual(scriptsIn(cwd), { ...SCRIPTS, 'start:prod': FLAGGED['start:prod'] });
      assert.deepEqual(start, { env: {}, command: 'npm run start:prod' });
      const { code, stderr } = await setup(cwd, ['--start-script', 'build', '--yes']);
      assert.equal(code, 2);
      assert.match(stderr, /names build, .*choose from start, start:db, start:prod\n/);
    });

    it('adds to and undoes a record that knows only of the start script', async () => {
      const cwd = project({
        ...depending({}, { scripts: { ...SCRIPTS, start: FLAGGED.start } }),
        '.otel.setup.json': {
          choices: { groups: ['http'], packages: [], place: 'env' },
          files: {},
          installs: [],
          script: `${VARIABLE} `,
        },
      });
      await report(cwd, ['--start-script']);
      assert.deepEqual(scriptsIn(cwd), { ...SCRIPTS, ...FLAGGED });
      const { script, scripts } = JSON.parse(textOf(cwd, '.otel.setup.json'));
      assert.deepEqual([script, scripts], [`${VARIABLE} `, { 'start:prod': ` ${FLAG}` }]);
      await setup(cwd, ['--remove', '--yes']);
      assert.deepEqual(scriptsIn(cwd), SCRIPTS);
    });
  });

  it('puts the script back if the install fails', async () => {
    const cwd = project({ 'package.json': { scripts: { start: 'node app.js' } } });
    const original = snapshot(cwd);
    const { code } = await setup(cwd, ['--install', SOURCE, '--start-script', '--yes'], {
      FAKE_MANAGER: 'fail',
    });
    assert.deepEqual([code, snapshot(cwd)], [1, original]);
  });
});
