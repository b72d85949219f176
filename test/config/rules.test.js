import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import Ajv from 'ajv';
import { parse } from 'yaml';
import { project } from '../support/project.js';
import { readConfig } from './read-config.js';

const require = createRequire(import.meta.url);
const schema = require('probewright/schema.json');
const fitsSchema = new Ajv({ allowUnionTypes: true }).compile(schema);

const fileWith = (rule) => `instrumentation:
  sound: { pointcut: { function: f }, advice: { span: } }
  mine:
${rule.replace(/^/gm, '    ')}
`;
const withPointcut = (pointcut) => `advice: [span: {}]\npointcut:\n  ${pointcut}`;
const withAdvice = (advice) => `pointcut: { function: f }\nadvice:\n  - ${advice}`;

describe('a rule in the configuration', () => {
  for (const rule of [
    withPointcut('{ import-path: [a, b], version: 4, not: [{ file: x }, { new: "a#B" }] }'),
    withPointcut('one-of: [{ all-of: [{ directive: "//acme:x" }] }, { function-call: "#internal#f" }]'),
    withAdvice(
      `span: { name: x, kind: client, attributes: { a: "args[0]['b c'].d", e: this, f: result.g } }`,
    ),
    `description: Text\nenabled: false\n${withAdvice('{ before: a#b, wrap: ./c.js#default }')}`,
  ]) {
    it(`is accepted, by the JSON Schema too: ${JSON.stringify(rule)}`, () => {
      const { rules, warnings } = readConfig(fileWith(rule));
      assert.deepEqual([rules, warnings, fitsSchema(parse(fileWith(rule)))], [['sound', 'mine'], [], true]);
    });
  }

  it("may have a number for a range, as may a probe's versions, by the JSON Schema too", () => {
    const text = (range) => `probes: { pg: { versions: ${range} } }\n${fileWith(withPointcut('version: 8'))}`;
    assert.deepEqual(
      [readConfig(text(8)).warnings, fitsSchema(parse(text(8))), fitsSchema(parse(text(true)))],
      [[], true, false],
    );
  });

  it('has its versions as they are written, while the options of a module stay numbers', () => {
    const use = 'use: [{ module: a, options: { version: 1.10 } }]\n';
    const folder = project({ '.otel.yml': use + fileWith(withPointcut('not: { version: [1.10, 2.0] }')) });
    const { data } = require('#dist/yaml-file').readYamlFile(`${folder}/.otel.yml`, assert.fail);
    assert.deepEqual(data.instrumentation.mine.pointcut.not.version, ['1.10', '2.0']);
    assert.equal(data.use[0].options.version, 1.1);
  });

  for (const [rule, line, words, isForSchema = true] of [
    ['advice: [span: {}]', 3, 'a rule needs a pointcut'],
    ['pointcut: { function: f }', 3, 'a rule needs advice'],
    ['pointcuts: { function: f }\nadvice: [span: {}]', 4, 'the nearest valid one is "pointcut"'],
    [withPointcut('all-of:\n    - file: a\n    - fucntion: b'), 8, 'the nearest valid one is "function"'],
    [withPointcut('not: {}'), 6, 'a pointcut is empty'],
    [withPointcut('not:'), 6, 'a pointcut is empty'],
    [withPointcut('all-of: []'), 6, 'all-of is an empty list'],
    [withPointcut('function: 5'), 6, 'function must be a short text, not 5'],
    [withPointcut('function-call: readFile'), 6, 'must be module#export'],
    [withPointcut('version: latest'), 6, 'must be a semver range', false],
    [withPointcut('directive: two words'), 6, 'must be one word', false],
    [
      withPointcut(`${'{ not: '.repeat(60)}{ file: a }${' }'.repeat(60)}`),
      5,
      'nested more than 50 deep',
      false,
    ],
    [withAdvice('span'), 6, 'must be a mapping with keys such as "span"'],
    [withAdvice('{}'), 6, 'advice is empty'],
    [withAdvice('spam: {}'), 6, 'the nearest valid one is "span"'],
    [withAdvice('after: ./advice.js'), 6, 'after must be module#export'],
    [withAdvice('span: { kind: database }'), 6, 'must be one of internal'],
    [withAdvice('span: { attributes: { a: "process.exit(1)" } }'), 6, 'a must be a property path'],
    [withAdvice('span: { attributes: { a: "args[0].toString()" } }'), 6, 'a must be a property path'],
  ]) {
    it(`is skipped alone, with its line, when: ${words}`, () => {
      const { rules, warnings } = readConfig(fileWith(rule));
      assert.deepEqual([rules, warnings.length], [['sound'], 1], warnings.join('\n'));
      const [warning] = warnings;
      assert.ok(warning.startsWith(`.otel.yml:${line}: `) && warning.includes(words), warning);
      assert.match(warning, /; the rule "mine" is skipped$/);
      if (isForSchema) assert.equal(fitsSchema(parse(fileWith(rule))), false);
    });
  }

  it('is skipped whole when a part of it is no valid YAML, as the rest would select too much', () => {
    const { rules, warnings } = readConfig(fileWith(withPointcut('file: src/**\n  function: @charge')));
    assert.deepEqual([rules, warnings.length], [['sound'], 1], warnings.join('\n'));
  });
});
