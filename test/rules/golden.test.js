// Each file in golden/ has a rule, some files, and below `=== expected` what becomes of them.
// UPDATE_GOLDEN=1 writes that part anew; read the difference before committing it.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { parse } from 'yaml';
import { project } from '../support/project.js';
import { importSource } from '../support/unit.js';

const { createTransform } = createRequire(import.meta.url)('#dist/rule-transform');
const { readRules } = await importSource('src/config/rules.ts');
const { toFileRule } = await importSource('src/rules/protocol.ts');
const FOLDER = new URL('./golden/', import.meta.url);
const EXPECTED = '=== expected\n';

function apply(input) {
  const sections = input
    .split(/^=== /m)
    .slice(1)
    .map((part) => /^(.*)\n([\s\S]*)/.exec(part).slice(1));
  const { rule, ...files } = Object.fromEntries(sections);
  const appFolder = project(files);
  const configs = readRules({ rule: parse(rule) }, [], appFolder, (_, message) => assert.fail(message));
  const rules = configs.map((config) => ({ ...toFileRule(config), folders: [appFolder] }));
  const transform = createTransform({ rules, appFolder, ownFolder: '/nowhere' });

  const code = Object.entries(files).filter(([name]) => !name.endsWith('.json'));
  const outputs = code.map(([name, text]) => {
    const { source, report } = transform(join(appFolder, name), text) ?? {};
    assert.deepEqual(report?.problems ?? [], []);
    if (source === undefined) return `--- ${name} is untouched\n`;
    const sites = report.sites.map((site) => `${site.name} ${site.line}:${site.column}`).join(', ');
    // Below these lines come the table of sites and the source map.
    return `--- ${name}: ${sites}\n${source.split('\n', text.split('\n').length - 1).join('\n')}\n`;
  });
  return outputs.join('');
}

describe('golden files', () => {
  for (const name of readdirSync(FOLDER)) {
    it(name, () => {
      const [input, expected] = readFileSync(new URL(name, FOLDER), 'utf8').split(EXPECTED);
      if (process.env.UPDATE_GOLDEN) writeFileSync(new URL(name, FOLDER), input + EXPECTED + apply(input));
      else assert.equal(apply(input), expected);
    });
  }
});
