// Profiles the app's thread alone, which `--cpu-prof` cannot, and writes the result to PROFILE_FILE at exit.
const { writeFileSync } = require('node:fs');
const { Session } = require('node:inspector');

if (require('node:worker_threads').isMainThread) {
  const session = new Session();
  session.connect();
  session.post('Profiler.enable');
  session.post('Profiler.setSamplingInterval', { interval: Number(process.env.PROFILE_INTERVAL) });
  session.post('Profiler.start');
  process.on('exit', () =>
    session.post('Profiler.stop', (_, { profile }) =>
      writeFileSync(process.env.PROFILE_FILE, JSON.stringify(profile)),
    ),
  );
}
