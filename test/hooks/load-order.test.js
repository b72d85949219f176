import assert from 'node:assert/strict';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { greeter, greeterProbe } from '../support/greeter.js';
import { installed, project } from '../support/project.js';
import { attempt, FORMATS, run, warnings } from '../support/run.js';
import { names, only } from '../support/spans.js';

const REGISTER = ['--import', 'probewright/register'];

/** Options of `greeter` for two copies that one app can load. Each span's name has its copy's version. */
const LIBRARIES = {
  cjs: { format: 'cjs', version: '1.0.0' },
  esm: { format: 'esm', version: '2.0.0', at: 'node_modules/esm-greeter' },
};

describe('a target that loads before the agent', () => {
  const early = { traced: false, nodeArgs: ['--import', './early.mjs', ...REGISTER] };

  for (const library of FORMATS) {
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
  }

  describe('is patched in place', () => {
    async function app({ listen, once }) {
      const { createServer, request, greeters } = globalThis.early();
      for (const instance of greeters) instance.greet();
      const server = createServer((_, response) => response.end());
      const [response] = await once(
        request({ host: '127.0.0.1', port: await listen(server) }).end(),
        'response',
      );
      await once(response.resume(), 'end');
      server.close();
    }

    let spans;
    before(async () => {
      const probe = greeterProbe();
      ({ spans } = await run(app, {
        ...early,
        files: {
          ...greeter({ ...LIBRARIES.cjs, source: 'exports.Greeter = class { greet() {} };' }),
          ...greeter({ ...LIBRARIES.esm, source: 'export const Greeter = class { greet() {} };' }),
          ...probe,
          'probe.mjs': probe['probe.mjs'].replace('wrap(exports,', 'wrap(exports.Greeter.prototype,'),
          'early.mjs': `import { createServer, request } from 'node:http';
            import { Greeter as CjsGreeter } from 'greeter';
            import { Greeter as EsmGreeter } from 'esm-greeter';
            const greeters = [new CjsGreeter(), new EsmGreeter()];
            globalThis.early = () => ({ createServer, request, greeters });`,
        },
      }));
    });

    for (const library of FORMATS) {
      it(`and in silence where the probe wraps a ${library} class`, () => {
        only(spans, `greet ${LIBRARIES[library].version}`);
      });
    }

    it('and traced through named imports if it is a built-in', () => {
      const httpSpans = spans.filter(({ name }) => !name.startsWith('greet '));
      assert.deepEqual(httpSpans.map((span) => span.kind).sort(), ['client', 'server']);
    });
  });
});

describe('TypeScript apps', () => {
  async function runTypeScript(file, nodeArgs, libraries) {
    const load = (names, from) =>
      file.endsWith('.cts')
        ? `const { ${names} } = require('${from}');`
        : `import { ${names} } from '${from}';`;
    const hasEsm = libraries.includes('esm');
    const folder = project({
      ...greeter(LIBRARIES.cjs),
      ...greeter(LIBRARIES.esm),
      ...greeterProbe(),
      'node_modules/tsx': installed('tsx'),
      [file]: `${load('greet', 'greeter')} ${load('get', 'http')}
        const text: string = greet('you'); console.log(text, typeof get);
        ${hasEsm ? "import { greet as esmGreet } from 'esm-greeter'; console.log(esmGreet('all'));" : ''}`,
    });
    const result = await runApp(join(folder, file), { cwd: folder, traced: false, nodeArgs });
    assert.deepEqual(
      [result.stdout, warnings(result), result.code],
      [`hello you function\n${hasEsm ? 'hello all\n' : ''}`, [], 0],
      result.stderr,
    );
    assert.deepEqual(
      names(result.spans),
      libraries.map((library) => `greet ${LIBRARIES[library].version}`),
    );
  }

  for (const [file, libraries] of [
    ['app.mts', ['cjs', 'esm']],
    ['app.cts', ['cjs']],
    ['app.ts', ['cjs']],
  ]) {
    const app = `${file} with a ${libraries.join(' and a ')} library`;

    it(`${app} is traced with tsx first`, () =>
      runTypeScript(file, ['--import', 'tsx', ...REGISTER], libraries));

    it(`${app} is traced with tsx last`, () =>
      runTypeScript(file, [...REGISTER, '--import', 'tsx'], libraries));

    // Node does not guess the format of a .ts file as tsx does.
    if (file === 'app.ts') continue;
    it(`${app} is traced with Node's type stripping`, function () {
      if (!process.features.typescript) this.skip();
      return runTypeScript(file, REGISTER, libraries);
    });
  }
});
