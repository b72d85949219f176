import { spawnApp } from './app-process.js';
import { createClient } from './client.js';
import { startReceiver } from './receiver/server.js';

/** Requests in one turn: enough to warm the processor's caches, and few enough that all meet the same machine. */
const TURN = 1000;

/** One life of one app under one contestant. A cycle is one pass through the scenario's requests. */
export async function runTrial(entry, load) {
  return (await runTrials([entry], load))[0];
}

/**
 * Starts the apps one by one, and then warms them up, loads them and ends them. They take turns under the load, and
 * each is suspended outside its turn, because a shared machine changes its speed from one second to the next.
 */
export async function runTrials(entries, { warmupCycles = 0, cycles = 0 } = {}) {
  const trials = [];
  const inTurn = async (step) => {
    for (const trial of trials) await trial.turn(() => step(trial));
  };
  async function load(total) {
    const size = Math.ceil(TURN / entries[0].scenario.requests.length);
    for (let left = total; left > 0; left -= size) await inTurn((trial) => trial.load(Math.min(left, size)));
  }

  try {
    for (const entry of entries) {
      // A receiver for each trial, so that no span can be credited to the wrong one.
      const trial = new Trial(entry, await startReceiver());
      trials.push(trial);
      await trial.turn(() => trial.firstReply());
    }
    await load(warmupCycles);
    await inTurn((trial) => trial.warmedUp());
    await load(cycles);
    await inTurn((trial) => trial.end());
    return trials.map(({ result }) => result);
  } finally {
    await Promise.all(trials.map((trial) => trial.close()));
  }
}

class Trial {
  result = {};
  #spawnedAt = performance.now();
  #entry;
  #receiver;
  #app;
  #client;
  #warm;

  constructor(entry, receiver) {
    const { node, scenario, contestant } = entry;
    this.#entry = entry;
    this.#receiver = receiver;
    const env = { ...scenario.env, ...contestant.env(receiver.url) };
    this.#app = spawnApp({ node, app: scenario.app, flags: contestant.flags, env });
  }

  async turn(work) {
    const { scenario, contestant } = this.#entry;
    try {
      this.#app.resume();
      await work();
      this.#app.suspend();
    } catch (cause) {
      // First, so that everything the app printed has arrived.
      await this.#app.kill();
      const message = `${contestant.id} on ${scenario.id}: ${cause.message}\n${this.#app.output()}`;
      throw new Error(message.trim(), { cause });
    }
  }

  async firstReply() {
    this.#client = createClient(await this.#app.listening());
    await this.#client.send(this.#entry.scenario.requests[0]);
    this.result.startupMs = performance.now() - this.#spawnedAt;
    this.result.rssStartedBytes = (await this.#app.read()).rssBytes;
  }

  load(cycles) {
    return this.#client.load(this.#entry.scenario.requests, cycles);
  }

  async warmedUp() {
    this.#warm = await this.#app.read();
    this.result.warmThreadMicros = this.#app.threadMicros();
  }

  async end() {
    const loaded = await this.#app.read();
    this.result.loadedThreadMicros = this.#app.threadMicros();
    this.#client.close();
    const exited = await this.#app.stop();
    const spansByName = this.#receiver.spansByName();
    const spans = [...spansByName.values()].reduce((sum, count) => sum + count, 0);
    if (this.#entry.contestant.traces && spans === 0) throw new Error('no span was delivered');
    Object.assign(this.result, {
      // Up to exit, so that an agent pays for the spans it still held when the load ended.
      cpuMicros: exited.cpuMicros - this.#warm.cpuMicros,
      warmAtMicros: this.#warm.atMicros,
      rssLoadedBytes: loaded.rssBytes,
      served: this.#client.served(),
      spans,
      spansByName,
    });
  }

  async close() {
    this.#client?.close();
    await this.#app.kill();
    this.#receiver.close();
  }
}
