import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { contestants } from './contestants.js';
import { WARMUP_SHARE } from './rounds.js';
import { scenarios } from './scenarios.js';
import { median, rotated } from './statistics.js';
import { table } from './table.js';
import { runTrials } from './trial.js';

const SUBJECTS = ['bare', 'probewright', 'unsampled'];
const INTERVAL_MICROS = 250;
const REST = 'JavaScript of Express and Node';

/** By source file, or by the name of what has none. The first that matches counts. */
const PARTS = {
  'Wrappers around `emit`, `on` and Express':
    /^src\/(probe\/wrapping\/|instrumentation\/(patches|switchable-wrapper)|base\/(slot|rethrow))/,
  'Carrying the context':
    /async_local_storage|async_context_frame|async_hooks|context-async-hooks|empty-context\.ts|api\/dist\/.*(context|global-utils)/,
  'The duration metric': /sdk-metrics|^src\/telemetry\/sdk\/metrics/,
  'Encoding and handing over': /^src\/telemetry\/(otlp|delivery|spans\/processor)/,
  'The tracer and the span, with sampling and propagation': /@opentelemetry|^src\/telemetry/,
  'Reading the request, its route and its end': /^(src|probes)\//,
  'Writing to sockets, with the kernel': /^write(v|Buffer|\w+String)$/,
  "Node's native code, which reads and parses": /^\(program\)$/,
  'Garbage collection': /^\(garbage collector\)$/,
};

/** Where the app's thread spends a request of the Express scenario: bare, sampled and unsampled. */
export async function measureProfile({ node, rounds, requests, progress }) {
  const [scenario] = scenarios;
  const cycles = Math.ceil(requests / scenario.requests.length);
  const folder = mkdtempSync(join(tmpdir(), 'probewright-bench-'));
  const samples = Object.fromEntries(SUBJECTS.map((id) => [id, []]));
  try {
    for (let round = 0; round < rounds; round++) {
      progress(`profile: round ${round + 1} of ${rounds}`);
      const entries = rotated(SUBJECTS, round).map((id) => {
        const contestant = contestants.find((each) => each.id === id);
        const flags = ['--require', './preload/profiler.cjs', ...contestant.flags];
        const env = (url) => ({
          ...contestant.env(url),
          PROFILE_FILE: join(folder, id),
          PROFILE_INTERVAL: INTERVAL_MICROS,
        });
        return { node: node.path, scenario, contestant: { ...contestant, flags, env } };
      });
      const trials = await runTrials(entries, { warmupCycles: Math.ceil(cycles * WARMUP_SHARE), cycles });
      for (const [at, { contestant }] of entries.entries()) {
        const profile = JSON.parse(readFileSync(join(folder, contestant.id), 'utf8'));
        samples[contestant.id].push(
          byPart(profile, trials[at].warmAtMicros, cycles * scenario.requests.length),
        );
      }
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
  return { rounds, samples };
}

/** A native function counts towards its caller. */
function byPart({ nodes, samples, timeDeltas, startTime }, since, requests) {
  const parts = new Map();
  for (const { id, callFrame, children = [] } of nodes) {
    const source = sourceOf(callFrame);
    const own = Object.keys(PARTS).find((part) => PARTS[part].test(source));
    const isNative = callFrame.url === '' && !source.startsWith('(');
    const part = source === '(idle)' ? undefined : (own ?? (isNative ? parts.get(id) : REST));
    parts.set(id, part);
    for (const child of children) parts.set(child, part);
  }
  const micros = Object.fromEntries([...Object.keys(PARTS), REST].map((part) => [part, 0]));
  let time = startTime;
  for (const [at, id] of samples.entries()) {
    time += timeDeltas[at];
    // A longer gap is time in which the process did not run.
    if (time >= since && parts.get(id))
      micros[parts.get(id)] += Math.min(timeDeltas[at], 2 * INTERVAL_MICROS) / requests;
  }
  return micros;
}

const sourcesByLine = new Map();

/** The build heads each file that it has joined with a comment. */
function sourceOf({ url, lineNumber, functionName }) {
  if (!/\/dist\/.*\.cjs$/.test(url) || url.includes('/node_modules/')) return url || functionName;
  if (!sourcesByLine.has(url)) {
    let source = 'src/';
    const lines = readFileSync(url.startsWith('file:') ? fileURLToPath(url) : url, 'utf8').split('\n');
    const sources = lines.map((line) => {
      source = /^\/\/ ((?:src|probes|hooks|node_modules)\/\S+)$/.exec(line)?.[1] ?? source;
      return source;
    });
    sourcesByLine.set(url, sources);
  }
  return sourcesByLine.get(url)[lineNumber] ?? url;
}

export function formatProfile({ rounds, samples }) {
  const row = (label, read) => [label, ...SUBJECTS.map((id) => median(samples[id].map(read)).toFixed(1))];
  const total = (micros) => Object.values(micros).reduce((sum, each) => sum + each);
  return `Medians of ${rounds} rounds.\n\n${table([
    ["An Express request on the app's thread, µs", ...SUBJECTS],
    ...[...Object.keys(PARTS), REST].map((part) => row(part, (micros) => micros[part])),
    row('In all', total),
  ])}`;
}
