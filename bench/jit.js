import { contestants } from './contestants.js';
import { WARMUP_SHARE } from './rounds.js';
import { scenarios } from './scenarios.js';
import { median, rotated } from './statistics.js';
import { table } from './table.js';
import { runTrials } from './trial.js';

const SCENARIOS = ['fastify', 'express'];
const SUBJECTS = ['bare', 'minimal', 'probewright'];
/** The warm-up as a multiple of the measured requests: the one of `agents`, and one that outlasts V8's optimisation. */
const WARMUPS = [WARMUP_SHARE, 5];

/** Splits the CPU time of a request by thread, while V8 is still compiling hot code and after it has finished. */
export async function measureJit({ node, rounds, requests, progress }) {
  if (process.platform !== 'linux') return { rounds, runs: [] };
  const runs = [];
  for (const scenario of scenarios.filter(({ id }) => SCENARIOS.includes(id))) {
    const cycles = Math.ceil(requests / scenario.requests.length);
    const measured = cycles * scenario.requests.length;
    for (const warmup of WARMUPS) {
      const samples = Object.fromEntries(SUBJECTS.map((id) => [id, []]));
      for (let round = 0; round < rounds; round++) {
        progress(`jit: ${scenario.id}, round ${round + 1} of ${rounds}`);
        const order = rotated(SUBJECTS, round);
        const entries = order.map((id) => ({
          node: node.path,
          scenario,
          contestant: contestants.find((each) => each.id === id),
        }));
        const trials = await runTrials(entries, { warmupCycles: Math.ceil(cycles * warmup), cycles });
        for (const [index, id] of order.entries()) samples[id].push(perRequest(trials[index], measured));
      }
      runs.push({ title: scenario.title, warmupRequests: Math.ceil(measured * warmup), samples });
    }
  }
  return { rounds, runs };
}

function perRequest({ warmThreadMicros: before, loadedThreadMicros: after }, requests) {
  const micros = (kind) => (after[kind] - before[kind]) / requests;
  const threads = { app: micros('app'), other: micros('other'), export: micros('export') };
  return { ...threads, total: threads.app + threads.other + threads.export };
}

export function formatJit({ rounds, runs }) {
  if (runs.length === 0) return 'CPU time by thread is measured only on Linux.';
  const rows = runs.flatMap(({ title, warmupRequests, samples }) =>
    SUBJECTS.slice(1).map((id) => {
      const added = (kind) =>
        median(samples[id].map((each, round) => each[kind] - samples.bare[round][kind]));
      const label = `${title}, after ${warmupRequests.toLocaleString('en-US')} requests: ${id}`;
      return [label, ...['app', 'other', 'export', 'total'].map((kind) => added(kind).toFixed(1))];
    }),
  );
  const heading = ['CPU added per request, µs', "App's thread", "V8's threads", 'Export thread', 'In all'];
  return `Medians of ${rounds} rounds.\n\n${table([heading, ...rows])}`;
}
