import { medianDifference } from '../statistics.js';
import { spread, table, whole } from '../table.js';

const tenths = (value) => value.toFixed(1);

export function formatDiagnostics(figures) {
  const { baseline, defaults, profiling, codeOrigin, longestStallMs, attribution, targets } = figures;
  const costs = [
    ...defaults.map((cost) => costRow(`Default features, over ${baseline}: ${cost.title}`, cost)),
    costRow(`\`profiling.enabled\`: ${profiling.title}`, profiling),
    costRow(`\`traces.code-origin\`: ${codeOrigin.title}`, codeOrigin),
  ];
  return [
    table([
      ['', 'CPU per request without, µs', 'Added, µs', 'Added start-up, ms', 'Added RSS, MiB'],
      ...costs,
    ]),
    `The longest delay of the event loop was ${tenths(longestStallMs.profiled)} ms with profiling, and ` +
      `${tenths(longestStallMs.traced)} ms without.`,
    table([
      ['Route', 'Measured by the app, ms', 'In the profiles, ms'],
      ...attribution.map(({ route, actualMs, profiledMs }) => [route, whole(actualMs), whole(profiledMs)]),
    ]),
    table([
      ['Target', 'At most', 'Measured', 'Verdict'],
      ...targets.map(({ title, limit, value, met }) => [
        title,
        String(limit),
        tenths(value),
        met ? 'met' : 'MISSED',
      ]),
    ]),
  ].join('\n\n');
}

function costRow(title, { before, after }) {
  const addedCpu = after.cpuMicrosPerRequest.map(
    (micros, round) => micros - before.cpuMicrosPerRequest[round],
  );
  return [
    title,
    spread(before.cpuMicrosPerRequest),
    spread(addedCpu, tenths),
    tenths(medianDifference(after.startupMs, before.startupMs)),
    whole(medianDifference(after.rssLoadedMiB, before.rssLoadedMiB)),
  ];
}
