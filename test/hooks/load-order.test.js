import assert from 'node:assert/strict';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { greeter, greeterProbe } from '../support/greeter.js';
import { installed, project } from '../support/project.js';
import { attempt, FORMATS, run, warnings } from '../support/run.js';
import { names } from '../support/spans.js';

const REGISTER = ['--import', 'probewright/register'];

describe('a target that loads before the agent', () => {
  for (const library of FORMATS) {
    const early = { traced: false, nodeArgs: ['--import', './early.mjs', ...REGISTER] };

    it(`is attached, with a warning about the ${library} functions imported by then`, async () => {
      const result = await attempt(async ({ load }) => (await load('greeter')).greet('you'), {
        ...early,
        format: library,
        files: { ...greeter({ format: library }), ...greeterProbe(), 'early.mjs': `import 'greeter';` },
      });
      assert.equal(result.spans.length, 1);
      assert.equal(warnings(result).length, 1);
      assert.match(warnings(result)[0], /greeter was loaded before probe "greeter" started.*--import/);
    });

    it(`is attached in silence where the probe wraps a ${library} class`, async () => {
      const source = `${library === 'esm' ? 'export const Greeter' : 'exports.Greeter'} = class { greet() {} };`;
      const probe = greeterProbe();
      const { spans } = await run(() => globalThis.early.greet(), {
        ...early,
        files: {
          ...greeter({ format: library, source }),
          ...probe,
          'probe.mjs': probe['probe.mjs'].replace('wrap(exports,', 'wrap(exports.Greeter.prototype,'),
          'early.mjs': `import { Greeter } from 'greeter'; globalThis.early = new Greeter();`,
        },
      });
      assert.equal(spans.length, 1);
    });
  }

  it('is traced through named imports if it is a built-in', async () => {
    const { spans } = await run(
      async ({ listen, once }) => {
        const { createServer, request } = globalThis.early();
        const server = createServer((_, response) => response.end());
        const [response] = await once(
          request({ host: '127.0.0.1', port: await listen(server) }).end(),
          'response',
        );
        await once(response.resume(), 'end');
        server.close();
      },
      {
        traced: false,
        nodeArgs: ['--import', './early.mjs', ...REGISTER],
        files: {
          'early.mjs': `import { createServer, request } from 'node:http';
            globalThis.early = () => ({ createServer, request });`,
        },
      },
    );
    assert.deepEqual(spans.map((span) => span.kind).sort(), ['client', 'server']);
  });
});

describe('TypeScript apps', () => {
  async function runTypeScript(file, nodeArgs, library) {
    const body = `const text: string = greet('you'); console.log(text, typeof get);`;
    const isRequired = file.endsWith('.cts');
    const folder = project({
      ...greeter({ format: library }),
      ...greeterProbe(),
      'node_modules/tsx': installed('tsx'),
      [file]: `${isRequired ? `const { greet } = require('greeter'); const { get } = require('http');` : `import { greet } from 'greeter'; import { get } from 'http';`} ${body}`,
    });
    const result = await runApp(join(folder, file), { cwd: folder, traced: false, nodeArgs });
    assert.deepEqual(
      [result.stdout, warnings(result), result.code],
      ['hello you function\n', [], 0],
      result.stderr,
    );
    assert.deepEqual(names(result.spans), ['greet 1.0.0']);
  }

  for (const [file, library] of [
    ['app.mts', 'esm'],
    ['app.mts', 'cjs'],
    ['app.cts', 'cjs'],
    ['app.ts', 'cjs'],
  ]) {
    it(`${file} with a ${library} library is traced with tsx first`, () =>
      runTypeScript(file, ['--import', 'tsx', ...REGISTER], library));

    it(`${file} with a ${library} library is traced with tsx last`, () =>
      runTypeScript(file, [...REGISTER, '--import', 'tsx'], library));

    // Node does not guess the format of a .ts file as tsx does.
    if (file === 'app.ts') continue;
    it(`${file} with a ${library} library is traced with Node's type stripping`, function () {
      if (!process.features.typescript) this.skip();
      return runTypeScript(file, REGISTER, library);
    });
  }
});
