// Measurements of an app that runs without interruption. The other suites suspend an app between its turns,
// which would stop the timers and threads that are measured here.
import { setTimeout as sleep } from 'node:timers/promises';
import { spawnApp } from '../app-process.js';
import { createClient } from '../client.js';
import { startReceiver } from '../receiver/server.js';

const WARM_UP_MS = 5000;
/** Long enough for several exports of profiles. */
const STALL_RUN_MS = 45_000;
const CPU_RUN_MS = 20_000;
/** The pause between the requests of a light load. With it, the app uses a few percent of a core. */
const LIGHT_LOAD_PAUSE_MS = 10;

/** Runs `work` with a running app and a client, and stops the app afterwards. */
export async function withApp({ node, scenario, contestant, receiver, connections }, work) {
  const env = { ...scenario.env, ...contestant.env(receiver.url), ...receiver.env };
  const app = spawnApp({ node, app: scenario.app, flags: contestant.flags, env });
  let client;
  try {
    const port = await app.listening();
    client = createClient(port, connections);
    const result = await work({ app, client, port });
    client.close();
    await app.stop();
    if (app.output().includes('[probewright]')) throw new Error('the agent printed a warning');
    return result;
  } catch (cause) {
    throw new Error(`${contestant.id} on ${scenario.id}: ${cause.message}\n${app.output()}`, { cause });
  } finally {
    client?.close();
    await app.kill();
    receiver.close();
  }
}

export async function repeatFor(durationMs, step) {
  const deadline = performance.now() + durationMs;
  while (performance.now() < deadline) await step();
}

/** Returns the longest delay of the app's event loop after the warm-up, in milliseconds. */
export async function measureLongestStall({ node, progress }, scenario, contestant) {
  progress(`diagnostics: the longest stall of ${contestant.id}`);
  const receiver = await startReceiver();
  const metered = { ...scenario, env: { ...scenario.env, METER_LOOP_DELAY: 'true' } };
  // One connection leaves a core free, so that the delay is the app's own and not a wait for the CPU.
  const setting = { node, scenario: metered, contestant, receiver, connections: 1 };
  return withApp(setting, async ({ app, client }) => {
    const load = () => client.load(scenario.requests, 100);
    await repeatFor(WARM_UP_MS, load);
    await app.read();
    await repeatFor(STALL_RUN_MS, load);
    return (await app.read()).longestDelayMs;
  });
}

/** Returns the percentage of a core that an app uses under two contestants, when idle and under a light load. */
export async function measureSteadyCpu({ node, progress }, scenario, ...contestants) {
  progress(`diagnostics: the steady CPU use of ${contestants.map(({ id }) => id).join(' and ')}`);
  const measure = async (contestant) =>
    withApp({ node, scenario, contestant, receiver: await startReceiver() }, async ({ app, client }) => {
      const request = () => client.send(scenario.requests[0]).then(() => sleep(LIGHT_LOAD_PAUSE_MS));
      await repeatFor(WARM_UP_MS, request);
      const busy = await percentOfCore(app, () => repeatFor(CPU_RUN_MS, request));
      const idle = await percentOfCore(app, () => sleep(CPU_RUN_MS));
      return { busy, idle };
    });
  // The two apps run at the same time, so that a change in the machine's speed affects both.
  const [before, after] = await Promise.all(contestants.map(measure));
  return { before, after };
}

async function percentOfCore(app, work) {
  const start = await app.read();
  await work();
  const end = await app.read();
  return (100 * (end.cpuMicros - start.cpuMicros)) / (end.atMicros - start.atMicros);
}
