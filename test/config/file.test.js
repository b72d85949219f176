import assert from 'node:assert/strict';
import fc from 'fast-check';
import { readConfig } from './read-config.js';

const CLEAN = `# Café
meta: { description: The shop's own tracing, caveats: [] }
sampling:
  ratio: 0.25
probes:
  http:
    ignore-paths: [/healthz, /café]
  express: { enabled: false }
`;
const SETTINGS = { http: { 'ignore-paths': ['/healthz', '/café'] }, express: { enabled: false } };

const utf16le = (text) => Buffer.from(text, 'utf16le');

describe('.otel.yml', () => {
  for (const [form, content] of Object.entries({
    'plain UTF-8': CLEAN,
    'UTF-8 with a byte-order mark': `\uFEFF${CLEAN}`,
    'CRLF line ends': CLEAN.replaceAll('\n', '\r\n'),
    'CR line ends': CLEAN.replaceAll('\n', '\r'),
    'UTF-16LE with CRLF': utf16le(`\uFEFF${CLEAN.replaceAll('\n', '\r\n')}`),
    'UTF-16BE': utf16le(`\uFEFF${CLEAN}`).swap16(),
    'UTF-16LE without a mark': utf16le(CLEAN),
    'UTF-16BE without a mark': utf16le(CLEAN).swap16(),
    'document markers': `---\n${CLEAN}...\n`,
  })) {
    it(`reads ${form}`, () => {
      assert.deepEqual(readConfig(content), { ratio: 0.25, use: [], probes: SETTINGS, warnings: [] });
    });
  }

  it('takes an empty file, empty sections, anchors and a single item for a list', () => {
    assert.deepEqual(readConfig('# nothing\n').warnings, []);
    assert.deepEqual(readConfig('probes:\nsampling:\nuse:\n').warnings, []);
    const { probes, use } = readConfig(
      'use: ./a.js\nprobes:\n  express: &on { enabled: false }\n  fastify: { <<: *on, versions: 6 }',
    );
    assert.deepEqual(
      [use, probes],
      [['./a.js'], { express: { enabled: false }, fastify: { enabled: false, versions: '6' } }],
    );
  });

  it('takes a version as it is written, though YAML would make 4.2 of 4.20', () => {
    const { probes } = readConfig('probes:\n  express: { versions: 4.20 }\n  fastify: { versions: 5.0 }');
    assert.deepEqual(probes, { express: { versions: '4.20' }, fastify: { versions: '5.0' } });
  });

  const REST = '\n  express: { enabled: false }\n';
  for (const [mistake, text, warning] of [
    [
      'a misspelt section',
      `samplng: { ratio: 1 }\nprobes:${REST}`,
      '1: unknown key "samplng" is skipped; the nearest valid one is "sampling"',
    ],
    [
      'a misspelt probe',
      `probes:\n  htpp: {}${REST}`,
      '2: unknown probe "htpp" in probes is skipped; the nearest valid one is "http"',
    ],
    [
      'a misspelt option',
      `probes:\n  http:\n    ignorePath: [/a]${REST}`,
      '3: unknown key "ignorePath" in probes.http is skipped; the nearest valid one is "ignore-paths"',
    ],
    [
      'a wrong type',
      `probes:\n  http:\n    enabled: no${REST}`,
      "3: probes.http.enabled must be true or false, not 'no'; it is skipped",
    ],
    [
      'a ratio out of range',
      `sampling:\n  ratio: 25\nprobes:${REST}`,
      '2: sampling.ratio must be a number from 0 up to 1, not 25; it is skipped',
    ],
    [
      'a bad version range',
      `probes:\n  http: { versions: latest }${REST}`,
      `2: probes.http.versions must be a semver range such as ">=6 <7", not 'latest'; it is skipped`,
    ],
    [
      'a value for a mapping',
      `probes:\n  http: false${REST}`,
      '2: probes.http must be a mapping with keys such as "enabled", not false; it is skipped',
    ],
    [
      'a repeated key',
      `probes:${REST}  express: { enabled: true }`,
      '3: this key appears a second time; "express" is skipped',
    ],
    [
      'an unquoted wildcard',
      `probes:\n  http:\n    ignore-hosts: [*.internal]${REST}`,
      '3: YAML reads *.internal as an alias, so put it in quotes; "ignore-hosts" is skipped',
    ],
    [
      'an unclosed list',
      `probes:\n  http:\n    ignore-paths: [/a${REST}`,
      /^3: .*end with a \]; "ignore-paths" is skipped$/,
    ],
    ['a tab', `probes:${REST}sampling:\n\tratio: 1`, /^4: YAML is indented with spaces, not tabs/],
    [
      'a legacy code page',
      Buffer.from(`probes:\n  http:\n    ignore-paths: [/café]${REST}`, 'latin1'),
      '3: this text is not UTF-8, so save the file as UTF-8; "ignore-paths" is skipped',
    ],
    [
      'a second document',
      `probes:${REST}---\nsampling: { ratio: 0 }`,
      /^3: a second YAML document starts here/,
    ],
    [
      'a key named __proto__',
      `probes:\n  __proto__: { enabled: false }${REST}`,
      /^2: unknown probe "__proto__"/,
    ],
  ]) {
    it(`reports ${mistake} by line, and skips only that`, () => {
      const { warnings, probes, ratio } = readConfig(text);
      assert.equal(warnings.length, 1, warnings.join('\n'));
      const said = warnings[0].replace(/^\.otel\.yml:/, '');
      if (typeof warning === 'string') assert.equal(said, warning);
      else assert.match(said, warning);
      assert.deepEqual([probes, ratio], [{ express: { enabled: false } }, undefined]);
    });
  }

  it('skips a faulty list item and keeps the others, counting lines alike with CRLF', () => {
    const { warnings, probes } = readConfig(
      'probes:\r\n  http:\r\n    ignore-paths:\r\n      - /a\r\n      - 404\r\n      - /b\r\n',
    );
    assert.deepEqual(warnings, [
      '.otel.yml:5: an item of probes.http.ignore-paths must be text, not 404; it is skipped',
    ]);
    assert.deepEqual(probes.http['ignore-paths'], ['/a', '/b']);
  });

  const doubling = (depth, width) =>
    Array.from({ length: depth }, (_, n) => `a${n + 1}: &a${n + 1} [${Array(width).fill(`*a${n}`)}]`).join(
      '\n',
    );
  for (const [what, text, warning] of [
    ['a file over 1 MB', `${CLEAN}${'#'.repeat(1024 * 1024)}`, /over the limit of 1 MB/],
    [
      'an alias bomb',
      `${CLEAN}a0: &a0 [x]\n${doubling(9, 9)}`,
      /its aliases expand to far more than the file holds/,
    ],
    ['a wide alias bomb', `${CLEAN}a0: &a0 [x]\n${doubling(200, 200)}`, /it has more than 100 aliases/],
    [
      'a bomb of merge keys',
      `${CLEAN}a0: &a0 { x: 1 }\n${doubling(45, 2).replace(/\[.*\]/g, '{ <<: $& }')}`,
      /alias/,
    ],
    ['a bomb of empty lists', `${CLEAN}a0: &a0 []\n${doubling(45, 2)}`, /alias/],
    ['endless nesting', `${CLEAN}a: ${'['.repeat(500_000)}`, /nested more than 100 deep/],
    ['a binary file', Buffer.from([0x89, 0x50, 0x4e, 0x47, 0, 0, 0, 13]), /not UTF-8 or UTF-16 text/],
  ]) {
    it(`refuses ${what}`, () => {
      const { warnings, probes } = readConfig(text);
      assert.equal(warnings.length, 1, warnings.join('\n'));
      assert.match(warnings[0], warning);
      assert.match(warnings[0], /; the file is ignored$/);
      assert.deepEqual(probes, {});
    });
  }

  it('skips just the entries whose aliases lead to a skipped one', () => {
    const { warnings, probes } = readConfig(`probes:
  pg: &off { enabled: false }
  pg: &off { enabled: true }
  mysql2: &next [*off]
  redis: *next
  koa: { <<: *off, enabled: false }`);
    assert.deepEqual(
      warnings.map((line) => line.replace(/.*yml:/, '')),
      [
        '3: this key appears a second time; "pg" is skipped',
        '4: *off stands for an entry that has a mistake in it; "mysql2" is skipped',
        '6: *off stands for an entry that has a mistake in it; "<<" is skipped',
        '5: *next stands for an entry that has a mistake in it; "redis" is skipped',
      ],
    );
    assert.deepEqual(probes, { pg: { enabled: false }, koa: { enabled: false } });
  });

  it('reports only the first of very many mistakes', () => {
    const { warnings } = readConfig(Array.from({ length: 1200 }, (_, n) => `key${n}: 1`).join('\n'));
    assert.equal(warnings.length, 21);
    assert.match(warnings.at(-1), /there are more mistakes/);
  });

  it('never throws, and names the file in all that it says, however the text is damaged', () => {
    const edits = fc.array(
      fc.tuple(fc.nat(CLEAN.length), fc.constantFrom(...' \t\n:-[]{}*&!|>\'"#,?%@', '')),
      { maxLength: 4 },
    );
    fc.assert(
      fc.property(edits, (changes) => {
        const text = changes.reduce((all, [at, char]) => all.slice(0, at) + char + all.slice(at + 1), CLEAN);
        for (const warning of readConfig(text).warnings) assert.match(warning, /^\.otel\.yml:\d+: /);
      }),
      { seed: 11, numRuns: 300 },
    );
  });
});
