import { calibrate } from './calibrate.js';
import { rotated } from './statistics.js';
import { runTrial, runTrials } from './trial.js';

// Start-up is cheap to sample and easily disturbed, so a round takes more of it than of the load.
const EXTRA_STARTS = 2;
export const WARMUP_SHARE = 0.5;
const MIB = 1024 * 1024;

/** Runs one scenario. Returns each contestant's samples, and its span and request totals under load. */
export async function runRounds({ node, scenario, contestants, rounds, requests, progress }) {
  const cycles = Math.ceil((requests * (scenario.shareOfRequests ?? 1)) / scenario.requests.length);
  const warmupCycles = Math.ceil(cycles * WARMUP_SHARE);

  const runners = [];
  for (const contestant of contestants) {
    progress(`${scenario.id}: checking ${contestant.id}`);
    const entry = { node, scenario, contestant };
    const spansDue = await calibrate(entry);
    runners.push({ entry, spansDue: spansDue(warmupCycles + cycles), starts: [], loads: [] });
  }

  for (let round = 0; round < rounds; round++) {
    progress(`${scenario.id}: round ${round + 1} of ${rounds}`);
    const order = rotated(runners, round);
    for (let start = 0; start < EXTRA_STARTS; start++) {
      for (const { entry, starts } of order) starts.push(await runTrial(entry));
    }
    const trials = await runTrials(
      order.map(({ entry }) => entry),
      { warmupCycles, cycles },
    );
    for (const [at, { loads }] of order.entries()) loads.push(trials[at]);
  }

  return runners.map((runner) => collect(runner, cycles * scenario.requests.length));
}

function collect({ entry, spansDue, starts, loads }, measuredRequests) {
  const all = [...starts, ...loads];
  const total = (count) => loads.reduce((sum, trial) => sum + count(trial), 0);
  return {
    id: entry.contestant.id,
    samples: {
      startupMs: all.map((trial) => trial.startupMs),
      rssStartedMiB: all.map((trial) => trial.rssStartedBytes / MIB),
      ...(measuredRequests > 0 && {
        cpuMicrosPerRequest: loads.map((trial) => trial.cpuMicros / measuredRequests),
        rssLoadedMiB: loads.map((trial) => trial.rssLoadedBytes / MIB),
      }),
    },
    requestsServed: total((trial) => trial.served),
    spansDue: spansDue * loads.length,
    spansDelivered: total((trial) => trial.spans),
    // Trial by trial, so that a surplus in one cannot hide a loss in another.
    spansDropped: total((trial) => Math.max(0, spansDue - trial.spans)),
  };
}
