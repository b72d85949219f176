import { cpSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, writeProject } from '../rewriting/project.js';
import { jellyOf } from './jelly.js';
import { runOurs } from './ours.js';

const COPIES = 10;

/** The time and memory that the graph of a big subject takes, and how they grow with ten times the code. */
export async function measureCost(subject, setting, rounds) {
  const { scratch, progress } = setting;
  const code = join(subject.folder, subject.code);
  const emptyCache = () => mkdtempSync(join(scratch, 'cache-'));

  async function timed(folder, cache) {
    const { graph, seconds, peakMiB } = await runOurs(folder, setting, cache);
    if (graph.partial) throw new Error(`the solver gave up on ${folder}, so its time says nothing`);
    return { seconds, peakMiB, functions: graph.functions.length, calls: graph.calls.length };
  }

  progress(`graph: time and memory on ${subject.title}`);
  const [cold, warm] = [[], []];
  for (let round = 0; round < rounds; round++) {
    const cache = emptyCache();
    cold.push(await timed(subject.folder, cache));
    expect('a cold run fills the cache', readdirSync(cache, { recursive: true }).length > 1, true);
    warm.push(await timed(subject.folder, cache));
    expect('calls from a warm cache', warm[round].calls, cold[round].calls);
  }

  progress(`graph: ${COPIES} copies of it`);
  const [copy, filled] = [copies(code, 1, scratch), emptyCache()];
  const one = await timed(copy, filled);
  writeFileSync(join(copy, 'added.js'), 'export function added() {}');
  const edited = await timed(copy, filled);
  expect('functions after an edit', edited.functions > one.functions, true);
  const many = await timed(copies(code, COPIES, scratch), emptyCache());
  expect(`functions in ${COPIES} copies`, many.functions, one.functions * COPIES);

  const { seconds, peakMiB } = await jellyOf(subject, setting);
  return {
    title: subject.title,
    lines: countLines(code),
    rounds,
    cold,
    warm,
    one,
    edited,
    many,
    jelly: { seconds, peakMiB },
  };
}

/** One project with that many copies of the code, none of which imports from another. */
function copies(code, count, scratch) {
  const folder = writeProject(join(scratch, `copies-${count}`), { 'package.json': '{ "type": "module" }' });
  for (let copy = 0; copy < count; copy++)
    cpSync(code, join(folder, `copy-${copy}`), {
      recursive: true,
      filter: (path) => !path.endsWith('.d.ts'),
    });
  return folder;
}

function countLines(code) {
  return readdirSync(code, { recursive: true })
    .filter((file) => file.endsWith('.js'))
    .reduce((sum, file) => sum + readFileSync(join(code, file), 'utf8').split('\n').length - 1, 0);
}
