const THRESHOLD_MS = 60;

export const ENV = { PROBEWRIGHT_PROFILING_BLOCKED_AFTER: `${THRESHOLD_MS}ms` };

// The helpers keep the tests independent of the machine's load:
// - `burn` counts CPU time, so that load lengthens a stall and cannot shorten it.
// - `watched` waits until the watchdog has interrupted this thread. An interrupt calls `context.active`.
// - `block` waits until the watchdog has seen enough of the stall, because the time for which load holds up
//   the watchdog counts as a suspension.
// - `sleepUntilBlamed` is for a native call, which cannot wait for the watchdog. It repeats a scenario with
//   an ever longer `sleep` command until a stall is blamed on an attempt, and returns that attempt's name.
const TOOLS = `const { trace } = require('@opentelemetry/api');
const cell = new Int32Array(new SharedArrayBuffer(4));
const turn = () => new Promise((resolve) => realSetTimeout(resolve, 25));
const realSetTimeout = setTimeout;
const cpuMs = () => (({ user, system }) => (user + system) / 1000)(process.cpuUsage());
exports.burn = (ms) => { for (const end = cpuMs() + ms; cpuMs() < end; ); };
exports.wait = (ms) => void Atomics.wait(cell, 0, 0, ms);
exports.turn = turn;
exports.tracer = trace.getTracer('test');
exports.block = (ms) => {
  const manager = globalThis[Symbol.for('probewright.registry')].context;
  const { active } = manager;
  let interrupts = 0;
  manager.active = () => ++interrupts && active.call(manager);
  exports.wait(ms);
  while (interrupts < 12) exports.wait(50);
  delete manager.active;
};
exports.watched = async () => {
  const manager = globalThis[Symbol.for('probewright.registry')].context;
  let isWatched = false;
  while (!isWatched) {
    await turn();
    manager.active = () => ((isWatched = true), delete manager.active, manager.active());
    Atomics.wait(cell, 0, 0, 55);
    delete manager.active;
  }
  await turn();
};
exports.scenario = async (name, work) => {
  await turn();
  await exports.tracer.startActiveSpan(name, async (span) => {
    await work();
    span.end();
  });
  await turn();
};
exports.sleepUntilBlamed = async (name, prepare) => {
  const tracers = Object.getPrototypeOf(trace.getTracer('test'));
  const START = Object.getOwnPropertySymbols(tracers).find((key) => /^start the span/.test(key.description));
  const startSpan = tracers[START];
  const blamed = new Set();
  tracers[START] = function (...args) {
    blamed.add(args[0].attributes?.['probewright.parent_span.name']);
    return startSpan.apply(this, args);
  };
  let attemptName;
  for (let attempt = 0; attempt < 10 && !(attemptName && blamed.has(attemptName)); attempt++) {
    attemptName = name + ', attempt ' + attempt;
    await exports.scenario(attemptName, prepare('sleep ' + Math.min(0.2 * 2 ** attempt, 2)));
    await turn();
  }
  tracers[START] = startSpan;
  return attemptName;
};
`;

/** The options of `run` for an app that gets the helpers above as `tools`. */
export const withTools = ({ imports, env, files, ...options } = {}) => ({
  imports: { tools: './node_modules/tools.cjs', ...imports },
  env: { ...ENV, ...env },
  files: { 'node_modules/tools.cjs': TOOLS, ...files },
  ...options,
});

export const stallsOf = ({ spans }) => spans.filter(({ name }) => name === 'event loop blocked');

/** The stalls in the trace of the span called `name`. */
export function stallsIn(result, name) {
  const { traceId } = result.spans.find((span) => span.name === name);
  return stallsOf(result).filter((stall) => stall.traceId === traceId);
}

/** The stalls that overlap the middle of the span called `name`, in any trace. */
export function stallsDuring(result, name) {
  const span = result.spans.find((each) => each.name === name);
  const middle = span.startTime + span.duration / 2;
  return stallsOf(result).filter(
    ({ startTime, duration }) => startTime < middle && middle < startTime + duration,
  );
}

/** Resolves to the first truthy result of `check`. */
export async function until(check) {
  for (;;) {
    const result = check();
    if (result) return result;
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}
