import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { probewright } from '../cli/support.js';
import { project, ROOT } from '../support/project.js';
import { importSource } from '../support/unit.js';

const PAGE = readFileSync(join(ROOT, 'docs/internals/analysis.md'), 'utf8');

const getSection = (heading) => PAGE.split(`\n## ${heading}\n`)[1].split('\n## ')[0];

/** The summary's modules do not export their limits, so this evaluates the declarations. */
function readSummaryLimits() {
  const folder = join(ROOT, 'src/analysis/summary');
  const limits = {};
  for (const name of readdirSync(folder)) {
    const source = readFileSync(join(folder, name), 'utf8');
    for (const [assignment] of source.matchAll(/(?<=^const )MAX_\w+ = .*;/gm))
      runInNewContext(assignment, limits);
  }
  return limits;
}

describe("the manual's page on the analysis", () => {
  it('lists every limit with the value that it has in the code', async () => {
    const rows = getSection('Limits').matchAll(/^\| `(\w+)` \| ([\d,.]+) \| \S.* \| \S.* \|$/gm);
    const documented = [...rows].map(([, name, value]) => [name, Number(value.replaceAll(',', ''))]);
    const limits = await importSource('src/analysis/limits.ts');
    assert.deepEqual(Object.fromEntries(documented), { ...limits, ...readSummaryLimits() });
  });

  it('lists the phases in the order of the worklist', async () => {
    const { PHASE } = await importSource('src/analysis/solver/solver.ts');
    const rows = getSection('Phases').matchAll(/^\| (\d) \| `(\w+)` \|/gm);
    assert.deepEqual(Object.fromEntries([...rows].map(([, number, name]) => [name, number - 1])), PHASE);
  });

  it('shows the real graph and debug log of its example', async () => {
    const blocks = PAGE.matchAll(/```js\n(\/\/ (\S+)\n.*?)```/gs);
    const cwd = project(Object.fromEntries([...blocks].map(([, source, name]) => [name, source])));
    const [, graph] = /\$ npx probewright graph\n(.*?)```/s.exec(PAGE);
    const [, variable, query, log] = /\$ (DEBUG_\w+)=(\S+) .*?\n(.*?)```/s.exec(PAGE);
    const { stdout, stderr } = await probewright(['graph'], { cwd, env: { [variable]: query } });
    assert.equal(stdout.trim(), graph.trim());
    assert.equal(stderr, log);
  });
});
