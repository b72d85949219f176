// Reports the process's CPU time and memory on descriptor 3, at SIGUSR2 and at exit. A signal and a
// synchronous write give an agent nothing to trace, and do not keep the app alive.
const { writeSync } = require('node:fs');
const { isMainThread } = require('node:worker_threads');

// With METER_LOOP_DELAY, a reading also has the event loop's longest delay since the previous reading.
const loopDelay =
  process.env.METER_LOOP_DELAY && require('node:perf_hooks').monitorEventLoopDelay({ resolution: 1 });

function report() {
  const { user, system } = process.cpuUsage();
  const atMicros = Number(process.hrtime.bigint() / 1000n);
  const reading = { cpuMicros: user + system, rssBytes: process.memoryUsage.rss(), atMicros };
  if (loopDelay) {
    reading.longestDelayMs = loopDelay.max / 1e6;
    loopDelay.reset();
  }
  writeSync(3, `${JSON.stringify(reading)}\n`);
}

/** An agent may flush after every `exit` listener, from a wrapper of `process.emit`. This wrapper goes around the agent's. */
function reportAfterExit() {
  const { emit } = process;
  process.emit = function (event, ...args) {
    const result = emit.call(this, event, ...args);
    if (event === 'exit') report();
    return result;
  };
}

// `--require` also runs in the thread that hosts asynchronous module hooks.
if (isMainThread) {
  if (loopDelay) loopDelay.enable();
  process.on('SIGUSR2', report);
  process.once('beforeExit', reportAfterExit);
}
