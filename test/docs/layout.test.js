import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { parseAst } from 'rolldown/parseAst';
import { ROOT } from '../support/project.js';

const read = (path) => readFileSync(posix.join(ROOT, path), 'utf8');
const filesIn = (folder) =>
  readdirSync(posix.join(ROOT, folder), { recursive: true }).map((path) => posix.join(folder, path));

/** The places in each row of the layout table, from the top. */
const ROWS = [
  .../## Layout\n(.*?)\n## /s.exec(read('docs/architecture.md'))[1].matchAll(/^\| (`.*?) \|/gm),
].map(([, cell]) => [...cell.matchAll(/`(.*?)`/g)].map(([, place]) => place));
const holds = (place, file) => (place.endsWith('/') ? file.startsWith(place) : file === place);
const rowOf = (file) => ROWS.findIndex((places) => places.some((place) => holds(place, file)));

const SOURCES = [
  ...readdirSync(ROOT).filter((file) => /^[^.]+\.[cm]js$/.test(file)),
  ...['src', 'probes', 'hooks'].flatMap(filesIn).filter((file) => /\.[cm]?[jt]s$/.test(file)),
];

/** The source of each entry of the build, by its name in dist/. One that is a package has none. */
const ENTRIES = new Map(
  [...read('scripts/build/bundle.js').matchAll(/([\w-]+)'?: '(?:((?:src|hooks)\/.*?)|@.*?)'/g)].map(
    ([, name, source]) => [name, source],
  ),
);

/** Appends the module specifiers in a syntax tree to `found`, and returns `found`. */
function collectSpecifiers(node, found = []) {
  const { type, callee } = node;
  const loads = type === 'CallExpression' && callee.name === 'require';
  const named = loads ? node.arguments[0] : node.source;
  if (named?.type === 'Literal') found.push(named.value);
  if (named?.type === 'TemplateLiteral') found.push(named.quasis[0].value.cooked);
  for (const child of Object.values(node)) {
    if (child?.type || Array.isArray(child)) collectSpecifiers(child, found);
  }
  return found;
}

function resolve(specifier, file) {
  const entry = /^(?:#dist|\.\/dist|probewright)(?:\/(.*?)(?:\.cjs)?)?$/.exec(specifier);
  if (!entry) {
    return specifier.startsWith('.')
      ? posix.join(posix.dirname(file), specifier).replace(/\.js$/, '.ts')
      : undefined;
  }
  const [, name = 'index'] = entry;
  if (name === 'manifests' || name.startsWith('probes/')) return 'probes/';
  if (name === 'probe') return 'src/probe/index.ts';
  // An empty name is one that is computed.
  assert.ok(name === '' || ENTRIES.has(name), `${file} loads ${specifier}, which the build does not make`);
  return ENTRIES.get(name);
}

/** What a file imports of this project, be it for types only or by a lazy `require`. */
function importsOf(file) {
  const program = parseAst(read(file), { lang: 'ts' }, file);
  return collectSpecifiers(program).flatMap((each) => resolve(each, file) ?? []);
}

describe('the layout table of the architecture page', () => {
  let imports;
  before(() => {
    imports = new Map(SOURCES.map((file) => [file, new Set(importsOf(file))]));
  });

  it('has a place for each source file, and no place that is gone', () => {
    const unplaced = SOURCES.filter((file) => rowOf(file) < 0);
    const gone = ROWS.flat().filter((place) => !existsSync(posix.join(ROOT, place)));
    assert.deepEqual({ unplaced, gone }, { unplaced: [], gone: [] });
  });

  it('has no loose file among the folders of src/telemetry, and only the definition of a probe among those of src/probe', () => {
    const loose = (folder) =>
      SOURCES.filter((file) => posix.dirname(file) === folder).map((file) => posix.basename(file));
    assert.deepEqual(loose('src/telemetry'), []);
    assert.deepEqual(loose('src/probe').sort(), ['define.ts', 'deprecated.ts', 'index.ts', 'rules.ts']);
  });

  it('has test folders that are named for a family, and not for a list', () =>
    assert.deepEqual(
      filesIn('test').filter((path) => posix.dirname(path).includes('-and-')),
      [],
    ));

  it('has imports pointing down it, and never up', () => {
    const upward = [...imports].flatMap(([file, targets]) =>
      [...targets].filter((target) => rowOf(target) < rowOf(file)).map((target) => `${file} > ${target}`),
    );
    assert.deepEqual(upward, []);
  });

  it('keeps the SDK set-up and delivery independent of the probe kit', () => {
    const intoKit = [...imports]
      .filter(([file]) => file.startsWith('src/telemetry/'))
      .flatMap(([file, targets]) =>
        [...targets]
          .filter((target) => target.startsWith('src/probe/'))
          .map((target) => `${file} > ${target}`),
      );
    assert.deepEqual(intoKit, []);
  });

  it('has no files that import each other in a circle', () => {
    const circles = [];
    const done = new Set();
    const visit = (file, trail) => {
      if (trail.includes(file)) circles.push([...trail.slice(trail.indexOf(file)), file].join(' > '));
      else if (!done.has(file)) {
        for (const target of imports.get(file) ?? []) visit(target, [...trail, file]);
        done.add(file);
      }
    };
    for (const file of SOURCES) visit(file, []);
    assert.deepEqual(circles, []);
  });
});
