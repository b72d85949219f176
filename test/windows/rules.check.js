import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { assertAttributes, names, only } from '../support/spans.js';
import { app, HOME, onHost, traced, typed } from './wine.js';

const NODE = ['node', '--import', 'probewright/register'];
const rule = (pointcut, advice = 'span: {}') =>
  `instrumentation:\n  mine:\n    pointcut: ${pointcut}\n    advice:\n      - ${advice}\n`;

const SOURCES = {
  'app.mjs': `import { charge } from './src/billing/cards.mjs';
import refund from './src/billing/Refunds.cjs';
import { other } from './lib/other.mjs';
charge(), refund(), other();
`,
  'src/billing/cards.mjs': '\nexport function charge() {}\n',
  'src/billing/refunds.cjs': 'module.exports = function refund() {};\n',
  'lib/other.mjs': 'export function other() {}\n',
};

describe('On Windows, a rule', () => {
  const globs = {
    'with slashes': () => 'src/**/*.{mjs,cjs}',
    'with backslashes': () => '.\\src\\**\\*.?js',
    'that is absolute': (folder) => `${folder}\\src\\billing\\*`,
    'in another letter case': (folder) =>
      `${folder.replaceAll('\\', '/').toLowerCase()}/src/*/{cards,refunds}.*`,
  };
  for (const [index, [kind, globIn]] of Object.entries(globs).entries()) {
    it(`selects files by a glob ${kind}`, async () => {
      const cwd = `${HOME}\\globs ${index}`;
      app({ ...SOURCES, '.otel.yml': rule(`{ file: '${globIn(cwd)}' }`) }, cwd);
      const { spans } = await traced([...NODE, 'app.mjs'], { cwd });
      assert.deepEqual(names(spans).sort(), ['charge', 'refund']);
      assertAttributes(only(spans, 'charge'), {
        'code.file.path': `${cwd}\\src\\billing\\cards.mjs`,
        'code.line.number': 2,
      });
    });
  }

  it('keeps a backslash that escapes a bracket', async () => {
    const cwd = app({
      'app.cjs': "require('./[id].cjs')();",
      '[id].cjs': 'module.exports = function page() {};',
      '.otel.yml': rule("{ file: '\\[id\\].cjs' }"),
    });
    assert.deepEqual(names((await traced([...NODE, 'app.cjs'], { cwd })).spans), ['page']);
  });

  it("selects a dependency's file", async () => {
    const cwd = app({
      'app.cjs': "require('express')();",
      '.otel.yml': rule('{ import-path: express, file: lib/*.js, function: createApplication }'),
    });
    const { spans } = await traced([...NODE, 'app.cjs'], { cwd });
    assertAttributes(only(spans), { 'code.file.path': `${HOME}\\node_modules\\express\\lib\\express.js` });
  });

  it('selects a call, though the app and its configuration spell their folder differently', async () => {
    const cwd = app({ ...SOURCES, '.otel.yml': rule('{ function-call: ./lib/other.mjs#other }') });
    const env = { PROBEWRIGHT_CONFIG: `${cwd}\\.otel.yml` };
    const { spans } = await traced([...NODE, `${cwd.toLowerCase()}\\app.mjs`], { cwd, env });
    assert.deepEqual(names(spans), ['other']);
  });

  it('loads advice and probes by Windows paths', async () => {
    const cwd = `${HOME}\\by path`;
    const probe = (id) => `import { defineProbe } from 'probewright/probe';
      export default defineProbe({ id: '${id}', targets: [{ package: 'node:zlib' }], attach() { console.log('${id}'); } });`;
    app(
      {
        'app.mjs': "import 'node:zlib';\nfunction work() {}\nwork();",
        'otel/advice.mjs': "export const note = () => console.log('advice');",
        'otel/absolute.mjs': probe('absolute'),
        'otel/relative.mjs': probe('relative'),
        '.otel.yml': `use: ['${cwd}\\otel\\absolute.mjs', '.\\otel\\relative.mjs']
${rule('{ function: work }', `before: '${cwd}\\otel\\advice.mjs#note'`)}`,
      },
      cwd,
    );
    const { stdout } = await traced([...NODE, 'app.mjs'], { cwd });
    assert.deepEqual(stdout.trim().split('\n').sort(), ['absolute', 'advice', 'relative']);
  });

  for (const [flag, file] of ['--import', '--require'].flatMap((flag) => [
    [flag, 'app.mjs'],
    [flag, 'app.cjs'],
  ])) {
    it(`follows //otel:span in ${file} with CRLF under ${flag}, and moves no line`, async () => {
      const source =
        '\uFEFF// A shop.\n//otel:span region:eu\nfunction work() {\n  return new Error().stack;\n}\nconsole.log(work());\n';
      const { spans, stdout } = await traced(['node', flag, 'probewright/register', file], {
        cwd: app({ [file]: source }),
      });
      assertAttributes(only(spans, 'work'), { region: 'eu', 'code.line.number': 3 });
      assert.match(stdout.split('\n')[1], /app\.[cm]js:4:/);
    });
  }
});

describe('On Windows, the rewrite cache', () => {
  it('is written in the temporary folder, then hit, and mended when it is damaged', async () => {
    const cwd = app({
      'app.cjs': `//otel:span
        function work() {}
        work();
        console.log(Object.keys(require.cache).some((path) => path.endsWith('rewriter.cjs')) ? 'parsed' : 'hit');`,
      'my temp/keep': '',
    });
    const run = async () => {
      const env = { NODE_OPTIONS: NODE.slice(1).join(' ') };
      const { stdout, spans } = await traced(
        `set "TEMP=${cwd}\\my temp" && node app.cjs`,
        { cwd, env },
        typed,
      );
      only(spans, 'work');
      return stdout.trim();
    };
    assert.equal(await run(), 'parsed');
    const folder = onHost(`${cwd}\\my temp\\probewright-cache`);
    // The folder may also hold the compile cache, whose entries are named `compiled-…`.
    const entry = join(folder, only(readdirSync(folder).filter((name) => !name.startsWith('compiled-'))));
    const whole = readFileSync(entry, 'utf8');
    assert.equal(await run(), 'hit');

    writeFileSync(entry, whole.slice(0, -10));
    assert.equal(await run(), 'parsed');
    assert.equal(readFileSync(entry, 'utf8'), whole);
  });
});
