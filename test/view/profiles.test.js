import assert from 'node:assert/strict';
import { importSource } from '../support/unit.js';
import { many, span } from './support.js';

const { ProfileStore } = await importSource('src/view/profiles/profile-store.ts');
const { createCpuLookup, sumSamples } = await importSource('src/view/profiles/functions.ts');
const { drawProfileSummary, summariseProfile } = await importSource('src/view/profiles/terminal.ts');

const FOLDERS = { project: '/app', agent: '/tools/probewright' };
const frame = (functionName, file) => ({ functionName, file, line: 4, column: 1 });
const sample = (count, stack, spanId) => ({
  count,
  stack,
  traceId: spanId && 'abc',
  spanId,
  attributes: { 'probewright.root_span.name': 'GET /' },
});
function store(samples, limits) {
  const profiles = new ProfileStore(FOLDERS, limits);
  profiles.add({
    resource: { 'service.name': 'shop' },
    startTime: 0,
    duration: 1000,
    sampleInterval: 10,
    samples,
  });
  return profiles.toData();
}

describe("a run's profiles", () => {
  it("tell the app's code from libraries, the agent and Node", () => {
    const files = [
      '/app/src/a.js',
      '/app/node_modules/.pnpm/pg@8/node_modules/pg/a.js',
      '/tools/probewright/dist/a.cjs',
      '/other/b.js',
      'node:fs',
      '',
    ];
    const { frames } = store(files.map((file) => sample(1, [frame('f', file)])));
    assert.deepEqual(
      frames.map(({ owner, file }) => `${owner} ${file}`),
      [
        'app src/a.js',
        'library node_modules/pg/a.js',
        'library node_modules/probewright/dist/a.cjs',
        'app /other/b.js',
        'node node:fs',
        'node ',
      ],
    );
  });

  it('are summarised as text, with the function of the app behind a library', () => {
    const login = frame('log\x1bin', '/app/a.js');
    const data = store([sample(30, [frame('hash', 'node:crypto'), login]), sample(10, [login])]);
    assert.equal(
      drawProfileSummary(summariseProfile(data), {}),
      `hottest functions  400.0 ms of CPU time in 40 samples, which is too few to be precise
       self      total  function
   300.0 ms   300.0 ms  hash         node:crypto:4, from log\\u001bin (a.js:4)
   100.0 ms   400.0 ms  log\\u001bin  a.js:4
  Add --report <file> for a flame graph of the run, a route or a request.

`,
    );
  });

  it('say nothing about a request that they do not cover', () => {
    const lookUp = createCpuLookup(store([sample(3, [frame('f', '/app/a.js')], 'r')]));
    const cpuMs = (...args) => lookUp(span('r', undefined, 'GET /', ...args), ['r'])?.runningMs;
    assert.deepEqual(
      [cpuMs(0, 500), cpuMs(900, 500), cpuMs(0, 500, { resource: {} })],
      [30, undefined, undefined],
    );
  });

  it('first lose their links to spans and then samples at the limits, and count both', () => {
    const limits = { processes: 1, frames: 2, stacks: 2, linkedGroups: 5, groups: 10 };
    const samples = [
      ...many(20, (n) => sample(1, [frame('f', '/app/a.js')], `s${n}`)),
      ...many(4, (n) => sample(1, [frame(`g${n}`, '/app/a.js')])),
    ];
    const data = store(samples, limits);
    assert.deepEqual(
      [data.samples.length, sumSamples(data.samples).count, data.unlinked, data.dropped],
      [7, 21, 15, 3],
    );
    assert.equal(createCpuLookup(data)(span('s19', undefined, 'GET /', 0, 500), ['s19']), undefined);
  });
});
