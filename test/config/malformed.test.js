import assert from 'node:assert/strict';
import { readConfig } from './read-config.js';

const VALID_SETTING = 'sampling: { ratio: 0.5 }\n';
const EXPECTED_ITEM = "an item of use must be a module's name, or { module: name, options: { … } }";

describe('a malformed item of use', () => {
  for (const [item, description] of [
    ['42', '42'],
    ['{ options: { depth: 1 } }', '{ options: [Object] }'],
    ['{ module: ./b.js, options: all }', "{ module: './b.js', options: 'all' }"],
  ]) {
    it(`is skipped with a warning, and the other items stay: ${item}`, () => {
      const { use, warnings } = readConfig(`use:\n  - ./a.js\n  - ${item}\n  - ./c.js\n`);
      assert.deepEqual(use, ['./a.js', './c.js']);
      assert.deepEqual(warnings, [`.otel.yml:3: ${EXPECTED_ITEM}, not ${description}; it is skipped`]);
    });
  }

  it('gets only one warning if a key is misspelt', () => {
    const { use, warnings } = readConfig('use:\n  - { modul: ./a.js }\n');
    assert.deepEqual([use, warnings.length], [[], 1]);
    assert.match(warnings[0], /^\.otel\.yml:2: unknown key "modul".*"module"/);
  });

  it('is reported by the name of its environment variable', () => {
    const { use, warnings } = readConfig('', { PROBEWRIGHT_USE: '["./a.js", 42]' });
    assert.deepEqual(use, ['./a.js']);
    assert.deepEqual(warnings, [`PROBEWRIGHT_USE: ${EXPECTED_ITEM}, not 42; it is skipped`]);
  });
});

describe('a malformed .otel.yml', () => {
  it('still applies if meta.min-version is not a version', () => {
    const { ratio, warnings } = readConfig(`meta: { min-version: latest }\n${VALID_SETTING}`);
    assert.equal(ratio, 0.5);
    assert.deepEqual(warnings, [
      '.otel.yml:1: meta.min-version must be a version such as 1.2.0; it is skipped',
    ]);
  });

  it('is ignored with one warning if it has over a thousand syntax errors', () => {
    const lines = Array.from({ length: 1001 }, (_, number) => `key${number}: "text" trailing\n`);
    const { ratio, warnings } = readConfig(VALID_SETTING + lines.join(''));
    assert.deepEqual([ratio, warnings.length], [undefined, 1]);
    assert.match(warnings[0], /it has too many mistakes to be a configuration/);
  });
});
