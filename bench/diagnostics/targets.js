import { medianDifference, medianRatio } from '../statistics.js';

const DEFAULTS_MICROS = 2;
/** Start-up counts as unchanged within this difference, which is about the error of the measurement. */
const DEFAULTS_STARTUP_MS = 2;
const PROFILING_PERCENT = 10;
const STALL_MS = 20;
const ATTRIBUTION_PERCENT = 10;
const WATCHDOG_PERCENT_OF_CORE = 1;

/** Returns each target with its measured value and its verdict. */
export function judge({ defaults, profiling, longestStallMs, attribution, watchdog }) {
  const target = (title, limit, value) => ({ title, limit, value, met: value <= limit });
  const added = ({ before, after }, figure) => medianDifference(after[figure], before[figure]);
  const profilingRatio = medianRatio(
    profiling.after.cpuMicrosPerRequest,
    profiling.before.cpuMicrosPerRequest,
  );

  return [
    ...defaults.flatMap((cost) => [
      target(
        `Default features, µs per request: ${cost.title}`,
        DEFAULTS_MICROS,
        added(cost, 'cpuMicrosPerRequest'),
      ),
      target(
        `Default features, ms of start-up: ${cost.title}`,
        DEFAULTS_STARTUP_MS,
        added(cost, 'startupMs'),
      ),
    ]),
    target('`profiling.enabled`, % more CPU', PROFILING_PERCENT, 100 * (profilingRatio - 1)),
    target('`profiling.enabled`, longest stall in ms', STALL_MS, longestStallMs.profiled),
    ...attribution.map(({ route, actualMs, profiledMs }) =>
      target(`CPU of \`${route}\`, % error`, ATTRIBUTION_PERCENT, 100 * Math.abs(profiledMs / actualMs - 1)),
    ),
    ...['idle', 'busy'].map((state) =>
      target(
        `\`blocked-after\`, % of a core, ${state}`,
        WATCHDOG_PERCENT_OF_CORE,
        watchdog.after[state] - watchdog.before[state],
      ),
    ),
  ];
}
