// CPU work for the profiler's test apps. The work is measured in CPU time, so a loaded machine gives no fewer
// samples than an idle one.
const { readFileSync } = require('node:fs');

function readCpuMs() {
  if (!process.threadCpuUsage && process.platform === 'linux') {
    return Number.parseInt(readFileSync('/proc/thread-self/schedstat', 'latin1'), 10) / 1e6;
  }
  const { user, system } = (process.threadCpuUsage ?? process.cpuUsage)();
  return (user + system) / 1000;
}

/** Calls `step` repeatedly for at least `ms` of CPU time, and returns the CPU time used. */
function spin(ms, step = () => {}) {
  const start = readCpuMs();
  while (readCpuMs() - start < ms) {
    let sum = 0;
    for (let index = 0; index < 200_000; index++) sum += Math.sqrt(index);
    step(sum);
  }
  return readCpuMs() - start;
}

/** Works for `ms` inside a function that a profile shows under `name`. */
exports.burn = (name, ms = 60, step = undefined) =>
  new Function('spin', 'ms', 'step', `return (function ${name}() { return spin(ms, step); })()`)(
    spin,
    ms,
    step,
  );
