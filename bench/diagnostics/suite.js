import { contestants } from '../contestants.js';
import { scenarios } from '../scenarios.js';
import { measureAttribution } from './attribution.js';
import { buildBaseline } from './baseline.js';
import { compareCost } from './cost.js';
import { measureLongestStall, measureSteadyCpu } from './steady-load.js';
import { judge } from './targets.js';

const traced = contestants.find(({ id }) => id === 'probewright');
const withVariables = (id, variables) => ({
  ...traced,
  id,
  env: (receiverUrl) => ({ ...traced.env(receiverUrl), ...variables }),
});
const profiled = withVariables('profiled', { PROBEWRIGHT_PROFILING_ENABLED: 'true' });
const watched = withVariables('watched', { PROBEWRIGHT_PROFILING_BLOCKED_AFTER: '200ms' });
const withOrigins = withVariables('origins', { PROBEWRIGHT_TRACES_CODE_ORIGIN: 'true' });

const [express, stores] = ['express', 'stores'].map((id) => scenarios.find((each) => each.id === id));

/** Measures what the features that explain incidents cost, and how accurate the CPU profiles are. */
export async function measureDiagnostics({ node, rounds, requests, baseline, progress }) {
  const setting = { node: node.path, rounds, requests, progress };
  const earlier = { ...traced, id: 'baseline', flags: ['--import', buildBaseline(baseline, progress)] };
  const figures = {
    baseline,
    defaults: [
      await compareCost(setting, express, earlier, traced),
      await compareCost(setting, stores, earlier, traced),
    ],
    profiling: await compareCost(setting, stores, traced, profiled),
    codeOrigin: await compareCost(setting, stores, traced, withOrigins),
    longestStallMs: {
      traced: await measureLongestStall(setting, stores, traced),
      profiled: await measureLongestStall(setting, stores, profiled),
    },
    attribution: await measureAttribution(setting, profiled),
    watchdog: await measureSteadyCpu(setting, express, traced, watched),
  };
  return { ...figures, targets: judge(figures) };
}
