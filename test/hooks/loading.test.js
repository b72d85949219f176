import assert from 'node:assert/strict';
import { greeter, greeterProbe } from '../support/greeter.js';
import { linkTo } from '../support/project.js';
import { attempt, FORMATS, run, runAndCompare, warnings } from '../support/run.js';
import { names, only } from '../support/spans.js';

/**
 * Returns a function that declares a test which runs in an app shared with other tests. Each test's `main` and
 * `files` get a folder of their own, so no two tests load the same copy of `greeter`. `main` runs as CommonJS.
 * `check` receives its return `value`, its `spans`, and the number of times that the probe attached.
 */
function createSharedApp(probeFiles) {
  const projectFiles = { ...probeFiles };
  const folders = [];
  let launch;

  async function runEach({ trace, inSpan, input: folders }) {
    const outcomes = {};
    for (const folder of folders) {
      globalThis.attachments = 0;
      const value = await inSpan(trace.getTracer('app'), folder, require(`./${folder}/main.cjs`));
      outcomes[folder] = { value, attachments: globalThis.attachments };
    }
    return outcomes;
  }

  return (title, { main, input, files, check }) => {
    const folder = `case-${folders.length}`;
    folders.push(folder);
    projectFiles[`${folder}/main.cjs`] = `module.exports = () => (${main})(${JSON.stringify(input)});`;
    for (const [path, content] of Object.entries(files)) projectFiles[`${folder}/${path}`] = content;

    it(title, async () => {
      const imports = { '{ trace }': '@opentelemetry/api' };
      launch ??= run(runEach, { format: 'cjs', imports, input: folders, files: projectFiles });
      const { value, spans } = await launch;
      const { spanId } = only(spans, folder);
      check({ ...value[folder], spans: spans.filter(({ parentSpanId }) => parentSpanId === spanId) });
    });
  };
}

const itInSharedApp = createSharedApp(greeterProbe());

describe('module hooks', () => {
  for (const library of FORMATS) {
    for (const format of FORMATS) {
      it(`trace a named import of a ${library} library in a ${format} app`, async () => {
        const { spans, value } = await run(({ greet }) => [greet('you'), greet.name, greet.length], {
          format,
          imports: { '{ greet }': 'greeter' },
          files: { ...greeter({ format: library }), ...greeterProbe() },
        });
        assert.deepEqual(value, ['hello you', 'greet', 1]);
        assert.deepEqual(names(spans), ['greet 1.0.0']);
      });
    }

    for (const order of [FORMATS, FORMATS.toReversed()]) {
      itInSharedApp(`attach once to a ${library} library that is loaded as ${order.join(' and then ')}`, {
        main: async (ways) => {
          for (const way of ways) (way === 'esm' ? await import('greeter') : require('greeter')).greet();
        },
        input: order,
        files: greeter({ format: library }),
        check({ attachments, spans }) {
          assert.equal(attachments, 1);
          assert.equal(spans.length, 2);
        },
      });
    }

    const store = 'node_modules/.pnpm/greeter@1.2.0/node_modules/greeter';
    itInSharedApp(`find every ${library} copy in range: aliased, in a pnpm store, linked or nested`, {
      main: async (format) => {
        for (const name of ['alias', 'greeter', 'linked', 'outer'])
          (format === 'esm' ? await import(name) : require(name)).greet();
      },
      input: library,
      files: {
        ...greeter({ format: library, version: '1.1.0', at: 'node_modules/alias' }),
        ...greeter({ format: library, version: '1.2.0', at: store }),
        'node_modules/greeter': linkTo(`../${store}`),
        ...greeter({ format: library, version: '1.3.0', at: 'packages/hello' }),
        'node_modules/linked': linkTo('../packages/hello'),
        ...greeter({
          format: library,
          version: '2.0.0-rc.1',
          at: 'node_modules/outer/node_modules/greeter',
        }),
        'node_modules/outer/package.json': { name: 'outer', type: 'module', main: 'index.js' },
        'node_modules/outer/index.js': `export { greet } from 'greeter';`,
      },
      check: ({ spans }) =>
        assert.deepEqual(names(spans), ['greet 1.1.0', 'greet 1.2.0', 'greet 1.3.0', 'greet 2.0.0-rc.1']),
    });

    it(`warn once of a new major of a ${library} library, with the override that then works`, async () => {
      const main = ({ greet }) => greet('you');
      const options = {
        format: library,
        imports: { '{ greet }': 'greeter' },
        files: { ...greeter({ format: library, version: '3.1.0' }), ...greeterProbe() },
      };
      const refused = await attempt(main, options);
      assert.equal(refused.value, 'hello you');
      assert.deepEqual(refused.spans, []);
      assert.deepEqual(warnings(refused), [
        'probe "greeter" is not attached: greeter 3.1.0 is outside the supported range >=1 <3; to attach anyway, ' +
          'set probes.greeter.versions or PROBEWRIGHT_PROBES_GREETER_VERSIONS to "3.1.0"',
      ]);
      const widened = await run(main, { ...options, env: { PROBEWRIGHT_PROBES_GREETER_VERSIONS: '3.1.0' } });
      assert.deepEqual(names(widened.spans), ['greet 3.1.0']);
    });

    it(`trace a secondary entry point of a ${library} library that is used alone`, async () => {
      const files = greeter({
        format: library,
        json: { exports: { '.': './index.js', './extra': './lib/extra.js' } },
      });
      const { spans } = await run(({ greet }) => greet('you'), {
        format: library,
        imports: { '{ greet }': 'greeter/extra' },
        files: {
          ...files,
          'node_modules/greeter/lib/extra.js': files['node_modules/greeter/index.js'],
          ...greeterProbe([{ package: 'greeter', file: 'lib/extra.js' }]),
        },
      });
      assert.equal(spans.length, 1);
    });

    it(`run a ${library} library that throws while loading once, and pass its error on`, async () => {
      const source = `globalThis.runs = (globalThis.runs ?? 0) + 1; throw new RangeError('broken');`;
      const { value } = await runAndCompare(
        ({ load }) => load('greeter').catch((error) => [String(error), globalThis.runs]),
        { format: library, files: { ...greeter({ format: library, source }), ...greeterProbe() } },
      );
      assert.deepEqual(value, ['RangeError: broken', 1]);
    });
  }

  itInSharedApp('make one span where an ES entry point re-exports the CommonJS one', {
    main: () => import('./importer.mjs'),
    files: {
      ...greeter({ json: { exports: { '.': { import: './wrapper.mjs', require: './index.js' } } } }),
      'node_modules/greeter/wrapper.mjs': `import all from './index.js'; export const greet = all.greet;`,
      'importer.mjs': `import { greet } from 'greeter'; greet('you');`,
    },
    check: ({ spans }) => assert.equal(spans.length, 1),
  });

  itInSharedApp('wait for an entry point that its own files require in a circle', {
    main: async () => [(await import('greeter')).default.greet(), require('greeter').greet()],
    files: {
      ...greeter({ source: `require('./part.js'); module.exports = { greet: () => 'hello' };` }),
      'node_modules/greeter/part.js': `require('./index.js');`,
    },
    check({ spans, value }) {
      assert.deepEqual(value, ['hello', 'hello']);
      assert.equal(spans.length, 2);
    },
  });

  itInSharedApp('give a fresh, traced copy after the app deletes a require.cache entry', {
    main: () => {
      const first = require('greeter');
      delete require.cache[require.resolve('greeter')];
      const second = require('greeter');
      first.greet();
      second.greet();
      return first === second;
    },
    files: greeter(),
    check({ spans, value }) {
      assert.equal(value, false);
      assert.equal(spans.length, 2);
    },
  });

  it('leave modules without a probe unwrapped: live bindings, self-imports and `export *`', async () => {
    const parts = Array.from({ length: 40 }, (_, n) => n);
    const { value } = await runAndCompare(
      async () => {
        const counter = await import('counter');
        counter.bump();
        return [
          counter.count,
          counter.self === counter,
          Object.keys(counter).length,
          import.meta.resolve('counter').includes('?'),
        ];
      },
      {
        files: {
          ...greeterProbe(),
          'node_modules/counter/package.json': { name: 'counter', type: 'module', main: 'index.js' },
          'node_modules/counter/index.js': `import * as self from './index.js'; export { self };
            export let count = 0; export const bump = () => count++;
            ${parts.map((n) => `export * from './part${n}.js';`).join('')}`,
          ...Object.fromEntries(
            parts.map((n) => [`node_modules/counter/part${n}.js`, `export const p${n} = ${n};`]),
          ),
        },
      },
    );
    assert.deepEqual(value, [1, true, 43, false]);
  });

  for (const [why, version, env] of [
    ['is disabled', '1.0.0', { PROBEWRIGHT_PROBES_GREETER_ENABLED: 'false' }],
    ['does not support its version', '9.0.0', {}],
  ]) {
    it(`leave a library unwrapped when its probe ${why}`, async () => {
      const source = 'export let count = 0; export const greet = () => count++;';
      const { value, spans } = await attempt(
        async () => {
          const library = await import('greeter');
          library.greet();
          return library.count;
        },
        { env, files: { ...greeter({ format: 'esm', version, source }), ...greeterProbe() } },
      );
      assert.equal(value, 1);
      assert.deepEqual(spans, []);
    });
  }

  it('say so when the file of a target does not exist', async () => {
    const result = await attempt(({ greet }) => greet('you'), {
      imports: { '{ greet }': 'greeter' },
      files: { ...greeter(), ...greeterProbe([{ package: 'greeter', file: 'lib/gone.js' }]) },
    });
    assert.equal(warnings(result).length, 1);
    assert.match(warnings(result)[0], /greeter 1\.0\.0 has no file lib\/gone\.js/);
  });

  const itWithReplacingProbe = createSharedApp({
    ...greeterProbe(),
    'probe.mjs': `import { defineProbe } from 'probewright/probe';
      export default defineProbe({ id: 'loud', targets: [{ package: 'greeter' }],
        attach: ({ wrapDefault }) => wrapDefault((original) => () => original() + '!') });`,
  });
  for (const [library, source] of [
    ['cjs', `module.exports = () => 'hello';`],
    ['esm', `export default () => 'hello';`],
  ]) {
    itWithReplacingProbe(`let a probe replace the function that a ${library} module is`, {
      main: async () => {
        const imported = (await import('greeter')).default;
        const required = require('greeter');
        return [imported(), (required.default ?? required)()];
      },
      files: greeter({ format: library, source }),
      check: ({ value }) => assert.deepEqual(value, ['hello!', 'hello!']),
    });
  }
});

describe('the require hook', () => {
  it('sees a package that a loader of its own runs without _compile', async () => {
    const { spans } = await run(
      () => {
        require.extensions['.js'] = (module, file) =>
          new Function('exports', require('node:fs').readFileSync(file, 'utf8'))(module.exports);
        require('greeter').greet();
      },
      { format: 'cjs', files: { ...greeter(), ...greeterProbe() } },
    );
    assert.deepEqual(names(spans), ['greet 1.0.0']);
  });

  itInSharedApp('gives the app what it has put in the cache since', {
    main: () => {
      require('greeter');
      require.cache[require.resolve('greeter')].exports = 'a mock';
      return require('greeter');
    },
    files: greeter(),
    check: ({ value }) => assert.equal(value, 'a mock'),
  });

  itInSharedApp('attaches to a package whose first load threw', {
    main: () => {
      try {
        require('greeter');
      } catch {
        globalThis.isReady = true;
      }
      require('greeter').greet();
    },
    files: greeter({
      source: 'if (!globalThis.isReady) throw new Error("not yet"); exports.greet = () => {};',
    }),
    check: ({ spans }) => assert.equal(spans.length, 1),
  });

  itInSharedApp('keeps no half-built exports of an imported package whose files require it back', {
    main: async () => {
      await import('greeter');
      require('greeter').greet();
    },
    files: {
      ...greeter({ source: "require('./part.js'); module.exports = { greet() {} };" }),
      'node_modules/greeter/part.js': "require('greeter');",
    },
    check: ({ spans }) => assert.equal(spans.length, 1),
  });
});
