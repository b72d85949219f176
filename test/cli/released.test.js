// The files in released/ are from commit 586c19d: its `setup --enable http,databases,messaging`, and its example package.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { project, ROOT, withLibraries } from '../support/project.js';
import { run } from '../support/run.js';
import { depending, setup, textOf } from './setup-support.js';

const released = (name) => textOf(join(ROOT, 'test/cli/released'), name);
const setUp = () =>
  project({
    ...depending(),
    '.otel.yml': released('.otel.yml'),
    '.otel.setup.json': released('.otel.setup.json'),
  });

describe('files of the first release', () => {
  it('keep their choices when setup runs again, and leave on a group that has come since', async () => {
    const cwd = setUp();
    const { stdout } = await setup(cwd, ['--yes', '--json']);
    assert.deepEqual(JSON.parse(stdout).enable, ['http', 'databases', 'messaging', 'aws', 'models']);
    assert.ok(textOf(cwd, '.otel.yml').startsWith(released('.otel.yml')));
    assert.doesNotMatch(textOf(cwd, '.otel.yml'), /openai/);
  });

  it('let that group be turned off for good', async () => {
    const cwd = setUp();
    await setup(cwd, ['--yes', '--enable', 'http']);
    assert.deepEqual(JSON.parse((await setup(cwd, ['--yes', '--json'])).stdout).enable, ['http']);
  });

  it('are undone by --remove', async () => {
    const cwd = setUp();
    assert.equal((await setup(cwd, ['--remove', '--yes'])).code, 0);
    assert.deepEqual(readdirSync(cwd).sort(), ['node_modules', 'package.json']);
  });

  it("are read without a warning, and a package's rules select what they did", async () => {
    const { spans, stderr } = await run(({ yaml }) => yaml.parse('a: 1'), {
      imports: { yaml: 'yaml' },
      files: {
        ...withLibraries('yaml'),
        '.otel.yml': `${released('.otel.yml')}use: [rules]\n`,
        'node_modules/rules/package.json': { name: 'rules', version: '1.0.0', type: 'module' },
        'node_modules/rules/otel.instrumentation.yml': released('otel.instrumentation.yml'),
        'node_modules/rules/advice.js': released('advice.js'),
      },
    });
    assert.deepEqual([stderr, spans.map(({ name }) => name).sort()], ['', ['yaml compose', 'yaml parse']]);
  });
});
