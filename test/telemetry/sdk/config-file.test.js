// How the text of OTEL_CONFIG_FILE is read. setup/settings.test.js has what its settings do.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import fc from 'fast-check';
import { project } from '../../support/project.js';
import { attempt, run, warnings } from '../../support/run.js';
import { only } from '../../support/spans.js';

const { parseConfigFile } = createRequire(import.meta.url)('#dist/config-file');

const SECRET = 'hunter2';
const CLEAN = `file_format: "1.0"
resource:
  attributes:
    - name: service.name
      value: "café"
tracer_provider:
  processors:
    - batch:
        exporter:
          otlp_http:
            endpoint: \${OTEL_EXPORTER_OTLP_ENDPOINT:-http://127.0.0.1:1}/v1/traces
            encoding: json
            headers:
              - name: api-key
                value: ${SECRET}
`;
const UNCLOSED = CLEAN.replace('"café"', '"café');
const utf16 = (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le');

describe('the text of OTEL_CONFIG_FILE', () => {
  let file;
  before(() => {
    file = join(project({}), 'sdk.yml');
  });
  const read = (content) => {
    writeFileSync(file, content);
    return parseConfigFile(file);
  };

  for (const [form, content] of Object.entries({
    'a byte-order mark': `\uFEFF${CLEAN}`,
    'CR line ends': CLEAN.replaceAll('\n', '\r'),
    'UTF-16LE': utf16(CLEAN),
    'UTF-16BE': utf16(CLEAN).swap16(),
    'tabs that do not indent': CLEAN.replace('encoding: json', 'encoding:\tjson\t# comment'),
    'a version without quotes': CLEAN.replace('"1.0"', '1.0'),
    'a merge key': CLEAN.replace('encoding: json', '<<: { encoding: json }'),
  })) {
    it(`may have ${form}`, () => {
      const model = read(content);
      assert.equal(model.resource.attributes[0].value, 'café');
      assert.deepEqual(model, read(CLEAN));
    });
  }

  const withSecret = (text) => CLEAN.replace(SECRET, () => text);
  for (const [mistake, content, line, cause] of [
    ['an unclosed quote', UNCLOSED, 5, /closing "quote/],
    [
      'an unclosed quote before a deeper line',
      CLEAN.replace('api-key', `'api-key\n                  ${SECRET}`),
      14,
      /closing 'quote/,
    ],
    ['a duplicate key', `${CLEAN}resource: {}\n`, 16, /appears a second time/],
    ['a tab', CLEAN.replace('  processors', '\tprocessors'), 7, /spaces, not tabs/],
    ['tabs throughout', CLEAN.replaceAll('  ', '\t'), 3, /spaces, not tabs/],
    ['a no-break space', CLEAN.replace(': ', ':\u00a0'), 1, /no-break space/],
    ['being empty', '# to do\n', 1, /is empty/],
    ['a legacy code page', Buffer.from(CLEAN, 'latin1'), 5, /not UTF-8/],
    ['a value that reads as an alias', withSecret(`*${SECRET}`), 15, /put it in quotes/],
    ['a value that reads as a block', withSecret(`|${SECRET}`), 15, /not valid YAML/],
    ['a value that reads as a tag', withSecret(`!${SECRET}`), 15, /put it in quotes/],
    ['a bad escape', withSecret(`"\\U${SECRET}"`), 15, /escape/],
    ['a bad substitution', withSecret(`\${KEY:${SECRET}}`), 15, /NAME:-default/],
    ['a version that runs on', CLEAN.replace('"1.0"', `1.0\n  ${SECRET}`), 1, /file_format/],
    ['a value of the wrong type', withSecret(`[${SECRET}]`), 15, /headers\/0\/value must be string/],
    ['an unknown key', CLEAN.replace('encoding', 'encodng'), 12, /otlp_http has an unknown key/],
  ]) {
    it(`is refused for ${mistake}, with the line's number and none of its text`, () => {
      assert.throws(
        () => read(content),
        ({ message }) => {
          assert.match(message, new RegExp(`sdk\\.yml:${line}\\b`));
          assert.match(message, cause);
          assert.ok(!message.includes(SECRET), message);
          return true;
        },
      );
    });
  }

  it('never has its secret in an error or in the resource, however it is damaged', () => {
    const edits = fc.array(
      fc.tuple(fc.nat(CLEAN.length), fc.constantFrom(...' \t\n:-[]{}*&!|>\'"#,?%@\\', '')),
      { maxLength: 3 },
    );
    const property = fc.property(edits, (changes) => {
      const text = changes.reduce((all, [at, char]) => all.slice(0, at) + char + all.slice(at + 1), CLEAN);
      let shown;
      try {
        shown = JSON.stringify(read(text).resource ?? {});
      } catch ({ message }) {
        assert.match(message, /sdk\.yml:\d+/);
        shown = message;
      }
      assert.ok(!shown.includes(SECRET), shown);
    });
    fc.assert(property, { seed: 4, numRuns: 300 });
  });

  const main = ({ trace }) => {
    trace.getTracer('app').startSpan('job').end();
    return 'ran';
  };
  const options = (content) => ({
    imports: { '{ trace }': '@opentelemetry/api' },
    files: { 'sdk.yml': content },
    env: { OTEL_CONFIG_FILE: 'sdk.yml' },
  });

  it('configures an app in UTF-16', async () => {
    const { spans } = await run(main, options(utf16(CLEAN)));
    assert.equal(only(spans).resource['service.name'], 'café');
  });

  it('leaves an app running, with one warning and no export, if it is refused', async () => {
    const result = await attempt(main, options(UNCLOSED));
    assert.deepEqual([result.value, result.spans], ['ran', []]);
    assert.match(only(warnings(result)), /sdk\.yml:5: Missing closing "quote/);
    assert.ok(!result.stderr.includes(SECRET));
  });
});
