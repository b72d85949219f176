import assert from 'node:assert/strict';
import { importSource } from '../support/unit.js';

// The build defines this.
globalThis.PROBEWRIGHT_VERSION ??= '0.0.0';

const { yamlFormat } = await importSource('src/cli/setup/yaml-format.ts');
const { moduleFormat } = await importSource('src/cli/setup/module-format.ts');
const { restoreOriginalLayout } = await importSource('src/cli/setup/package-json.ts');
const { decodeForEditing } = await importSource('src/cli/project/encoding.ts');

const OFF = [
  { probe: 'better-sqlite3', enabled: false },
  { probe: 'pg', enabled: false },
];
const USE = [{ use: '@acme/otel' }, { use: 'null' }];

const undo = (format, text, additions) =>
  additions.reduceRight((rest, each) => format.remove(rest, each), text);

/** With each kind of line end, and with and without one at the end. */
const variantsOf = (text) =>
  ['\n', '\r\n', '\r'].flatMap((end) => [text, `${text}\n`].map((each) => each.replaceAll('\n', end)));

function roundTrips(format, entries, texts) {
  for (const original of texts.flatMap(variantsOf)) {
    const { text, additions } = format.add(original, entries);
    const said = format.readEntries(text).map((entry) => JSON.stringify(entry));
    for (const entry of entries) assert.ok(said.includes(JSON.stringify(entry)), text);
    if (original.includes('\r\n')) assert.doesNotMatch(text, /(?<!\r)\n|\r(?!\n)/);
    assert.equal(undo(format, text, JSON.parse(JSON.stringify(additions))), original);
  }
}

describe("setup's edits", () => {
  it('go into any layout of YAML, and come out to the byte', () => {
    roundTrips(
      yamlFormat,
      [...USE, ...OFF],
      [
        '',
        '# only a comment',
        '---\n# head\nwatch: true # why\n# foot',
        '---',
        'watch: true\n...',
        '{}',
        '{\n  "probes": { "http": {} },\n  "use": ["a"]\n}',
        'probes:\nuse:',
        'probes: # none yet\n  # pg:\nuse: ~ # nor here',
        'probes: null\nuse: ./one.js',
        'probes: {}\nuse: []',
        'probes: { pg: { versions: "9" }, } # flow\nuse: [a, b,]',
        'probes: { pg: }',
        'use:\n- a # first\n- module: b\n  options:\n    x: 1\n\n# next\nprobes:\n      pg:\n      http:\n            ignore-paths:\n            - /x',
        '  probes:\n    pg:\n      versions: "9"\n\n    # http: {}\n  watch: true',
        'meta:\n  description: |\n    two\n    lines\nwatch: true',
        'meta:\n  description: |-\n    last\n    lines',
        'probes:\n  http: &shared { enabled: true }\n  http2: *shared',
        'probes:\n  http: &shared\n    versions: "9"\n  pg:\n    <<: *shared',
      ],
    );
    roundTrips(yamlFormat, OFF, ['meta:\n  description: |\n    last\n']);
  });

  it('are refused where they would reach further than meant', () => {
    for (const [text, reason] of [
      ['probes:\n  pg: &shared { versions: "9" }\n  mysql2: *shared', /would change other settings/],
      [
        'probes:\n  mysql2: &shared { versions: "9" }\n  pg: *shared',
        /probes\.pg is not written out as a mapping/,
      ],
      ['- a list', /not written out as a mapping/],
      ['a: 1\n---\nb: 2', /multiple documents/],
    ])
      assert.throws(() => yamlFormat.add(text, OFF), reason);
  });

  it('go into any layout of the module, and come out to the byte', () => {
    const http = "import http from 'probewright/probes/http'";
    roundTrips(moduleFormat, OFF, [
      '',
      '// @ts-check',
      '// @ts-check\n/** @type {unknown[]} */\nexport default []',
      `${http}; // web\n\nexport default [http()];`,
      `${http.replaceAll("'", '"')}\nexport default [ // ours\n\thttp(), // web\n]`,
      `${http}; export default [ http() ];`,
      'const pg = 1, list = [\n];\nexport default list;',
      'export const configProvider = {};',
    ]);
  });

  it('come out of a module that was reformatted, but for what the user has changed', () => {
    const { additions } = moduleFormat.add('', OFF);
    const pg = 'import pg from "probewright/probes/pg"\n';
    const other = 'import betterSqlite3 from "probewright/probes/better-sqlite3"\n';
    const text = `${pg}${other}export default [betterSqlite3({\n  enabled: false,\n}), pg({ enabled: true })]\n`;
    assert.equal(undo(moduleFormat, text, additions), `${pg}export default [pg({ enabled: true })]\n`);
  });

  it("read a probe's switch in a module under a quoted key, and not from within another option", () => {
    const isOn = (options) =>
      moduleFormat.readEntries(`import pg from 'probewright/probes/pg';\nexport default [pg(${options})];`)[0]
        .enabled;
    const given = ['{ enabled: false }', '{ "enabled": false }', '{ cache: { enabled: false } }', ''];
    assert.deepEqual(given.map(isOn), [false, false, true, true]);
  });

  it('keep the layout of package.json, whatever the package manager makes of it', () => {
    const redone = (from, to) =>
      String(restoreOriginalLayout(Buffer.from(from), Buffer.from(JSON.stringify(JSON.parse(to.trim())))));
    const pairs = [
      ['{ "files": ["a"], "dependencies": { "a": "1", "z": "1" } }', '"z"', '"p": "2", "z"'],
      ['\uFEFF{\r\n\t"dependencies": {\r\n\t\t"a": "1"\r\n\t}\r\n}', '"1"', '"1",\r\n\t\t"p": "2"'],
      ['{\n  "dependencies": {}\n}\n', '{}', '{\n    "p": "2"\n  }'],
    ];
    for (const [before, part, replacement] of pairs) {
      const after = before.replace(part, replacement);
      assert.deepEqual([redone(before, after), redone(after, before)], [after, before]);
    }
    const grown = '{\n  "files": ["a"],\n  "dependencies": {\n    "p": "2"\n  }\n}';
    assert.equal(redone('{\n  "files": ["a"]\n}', grown), grown);
    assert.equal(redone('{ "a": 1 }', '{ "a": 2 }'), '{"a":2}');
  });

  it('keep the encoding, and refuse one that they could not write back', () => {
    const forms = [
      Buffer.from,
      (text) => Buffer.from(text, 'utf16le'),
      (text) => Buffer.from(text, 'utf16le').swap16(),
    ];
    for (const bytesOf of forms) {
      for (const mark of ['', '\uFEFF']) {
        const { text, encode } = decodeForEditing(bytesOf(`${mark}# é\r\n`));
        assert.deepEqual(encode(`${text}a: 1`), bytesOf(`${mark}# é\r\na: 1`));
        assert.equal(text, '# é\r\n');
      }
    }
    assert.throws(() => decodeForEditing(Buffer.from('# é', 'latin1')), /not UTF-8 or UTF-16/);
  });
});
