import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { rotated } from '../statistics.js';
import { expect, PROBEWRIGHT, writeProject } from './project.js';
import { ordinaryUnit } from './sources.js';
import { runTraced } from './traced-app.js';

const FILES = 2000;
const FILES_PER_FOLDER = 40;
const DIRECTIVES = 5;
/** The sizes that files take in turn, in units of about 1 KB. */
const SIZES = [1, 2, 1, 3, 5, 2, 8, 1, 4, 13];

const FORMATS = [
  {
    title: 'ESM',
    type: 'module',
    imports: (name, path) => `import { check as ${name} } from '${path}';\n`,
    exports: (value) => `export const check = ${value};\n`,
  },
  {
    title: 'CommonJS',
    type: 'commonjs',
    imports: (name, path) => `const { check: ${name} } = require('${path}');\n`,
    exports: (value) => `exports.check = ${value};\n`,
  },
];

const VARIANTS = [
  { id: 'off', app: 'plain', env: { PROBEWRIGHT_REWRITING_ENABLED: 'false' }, state: 'disabled' },
  { id: 'on', app: 'plain', state: 'waiting' },
  { id: 'cold', app: 'directives', state: 'attached' },
  { id: 'warm', app: 'directives', state: 'attached' },
];

const range = (length) => Array.from({ length }, (_, index) => index);

/** The time from the start of the process until an app has loaded all its files. */
export async function measureStartup({ node, folder, rounds, progress }) {
  const formats = [];
  let characters;
  for (const format of FORMATS) {
    progress(`rewriting: start-up, ${format.title}`);
    const files = filesOf(format);
    characters = Object.values(files).reduce((sum, text) => sum + text.length, 0);
    const cwd = writeProject(join(folder, format.type), files);
    // Untimed, to fill the file cache, the compile cache, and the warm variant's rewrite cache.
    for (const variant of VARIANTS) await start(node, cwd, { ...variant, isFirst: true });

    const samples = Object.fromEntries(VARIANTS.map(({ id }) => [id, { cpuMs: [], wallMs: [] }]));
    for (let round = 0; round < rounds; round++) {
      // The app with directives has no target, so it needs fewer samples.
      const due = VARIANTS.filter(({ app }) => app === 'plain' || round % 3 === 0);
      for (const variant of rotated(due, round)) {
        const { cpuMs, wallMs } = await start(node, cwd, variant);
        samples[variant.id].cpuMs.push(cpuMs);
        samples[variant.id].wallMs.push(wallMs);
      }
    }
    formats.push({ title: format.title, samples });
  }
  return { files: FILES, characters, directives: DIRECTIVES, rounds, formats };
}

async function start(node, cwd, { id, app, env, state, isFirst }) {
  const cache = join(cwd, `cache-${id}`);
  if (id === 'cold') for (const { path } of entriesOf(cache)) rmSync(path);
  const cachedBefore = entriesOf(cache);
  const run = await runTraced({
    node,
    cwd,
    args: [`${app}/main.js`],
    env: { PROBEWRIGHT_REWRITING_CACHE_FOLDER: cache, ...env },
  });

  const traced = range(app === 'directives' ? DIRECTIVES : 0);
  const what = `start-up of ${cwd}, ${id}`;
  expect(`${what}: files that ran`, run.files, FILES);
  expect(`${what}: the directives rule`, run.state, state);
  expect(`${what}: spans`, run.spans, Object.fromEntries(traced.map((file) => [`check${file}_0`, 1])));
  expect(`${what}: files in the cache`, entriesOf(cache).length, traced.length);
  if (id !== 'cold' && !isFirst) {
    expect(`${what}: the cache`, entriesOf(cache), cachedBefore);
    expect(`${what}: the parser is loaded`, run.hasParser, false);
  }
  return run;
}

/** The rewritten files in a cache, and when each was written. The agent's compiled code does not count. */
function entriesOf(cache) {
  const names = existsSync(cache) ? readdirSync(cache, { recursive: true }) : [];
  return names.flatMap((name) => {
    const path = join(cache, name);
    const stats = statSync(path);
    return stats.isFile() && !basename(name).startsWith('compiled-')
      ? { path, writtenAt: stats.mtimeMs }
      : [];
  });
}

/** Two apps that share all but a few files, which in one of them have a directive. */
function filesOf(format) {
  const files = { 'package.json': JSON.stringify({ name: 'bench', type: format.type }) };
  const sumOf = (paths) => [
    paths.map((path, index) => format.imports(`part${index}`, path)).join(''),
    `[${paths.map((_, index) => `part${index}`)}].reduce((sum, part) => sum + part(), 0)`,
  ];
  const module = (file, directive) =>
    range(SIZES[file % SIZES.length])
      .map((unit) => ordinaryUnit(`${file}_${unit}`, unit === 0 ? directive : ''))
      .join('') + format.exports(`check${file}_0`);

  const indexes = range(FILES / FILES_PER_FOLDER).map((group) => {
    const own = range(FILES_PER_FOLDER)
      .map((index) => group * FILES_PER_FOLDER + index)
      .filter((file) => file >= DIRECTIVES);
    for (const file of own) files[`src/${group}/${file}.js`] = module(file);
    const [imports, sum] = sumOf(own.map((file) => `./${file}.js`));
    files[`src/${group}/index.js`] = imports + format.exports(`() => ${sum}`);
    return `../src/${group}/index.js`;
  });

  for (const [app, directive] of Object.entries({ plain: '', directives: '//otel:span' })) {
    for (const file of range(DIRECTIVES)) files[`${app}/${file}.js`] = module(file, directive);
    const [imports, sum] = sumOf([...range(DIRECTIVES).map((file) => `./${file}.js`), ...indexes]);
    files[`${app}/main.js`] = `${imports}
const files = ${sum};
const wallMs = performance.now();
const { user, system } = process.cpuUsage();
const probewright = ${JSON.stringify(PROBEWRIGHT)};
const load = process.getBuiltinModule('node:module').createRequire(probewright);
const [{ state }] = load(probewright).status().filter(({ id }) => id === 'directives/span');
const hasParser = load.resolve('#dist/rewriter') in load.cache;
console.log(JSON.stringify({ cpuMs: (user + system) / 1000, wallMs, files, state, hasParser }));
`;
  }
  return files;
}
