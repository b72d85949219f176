// The part of the shared failure tests (suite.js) that runs inside the app. A scenario is one way for a
// library call to end, such as a refused connection. This file runs each scenario in an HTTP request handler,
// and writes what happened to report.json, which checks.js asserts on. It runs with and without the agent.
const { randomBytes } = require('node:crypto');
const { writeFileSync } = require('node:fs');
const { createServer } = require('node:http');
const { listen, send, sleep } = require('../../support/in-app.cjs');
const { configure } = require('./config-provider.cjs');
const { startProxy } = require('./proxy.cjs');
const { SCENARIOS } = require('./scenarios.cjs');
const { trackSpans } = require('./span-tracker.cjs');

const POLL_MS = 10;
/** Calls made before the heap is first measured, so that compiled code and caches do not count as growth. */
const WARM_UP_CALLS = 10;

/** Polls until `isDone` returns true, or for `ms` at most. */
async function until(isDone, ms) {
  const deadline = performance.now() + ms;
  while (!(await isDone()) && performance.now() < deadline) await sleep(POLL_MS);
}

function withDeadline(work, ms, what) {
  let timer;
  const late = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`${what} did not finish within ${ms} ms`)), ms);
  });
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}

/** Returns the parts of an error that the app can observe, except for its stack. */
function describeError(error, depth = 0) {
  if (typeof error !== 'object' || error === null) return error;
  const inner = (each) => (depth < 4 ? describeError(each, depth + 1) : undefined);
  return {
    class: error.constructor?.name,
    name: error.name,
    code: error.code,
    message: error.message,
    keys: Object.keys(error),
    cause: inner(error.cause),
    errors: Array.isArray(error.errors) ? error.errors.map(inner) : undefined,
  };
}

const randomText = (length) => randomBytes(length / 2).toString('hex');

/** Returns a request listener that passes the errors of `handle` to Express, whose probe records them. */
function expressListener(express, handle) {
  // In the `test` environment, Express responds to an error without printing it.
  const app = express().set('env', 'test');
  return app.get('/:scenario', (request, response, next) =>
    handle(request).then(
      () => response.end(),
      (error) => {
        // Force status 500, so that the server span always gets an error status. Express would otherwise
        // respond with the error's own `status`, and a 4xx status does not count as a server error.
        Object.defineProperty(response, 'statusCode', { get: () => 500, set() {} });
        next(error);
      },
    ),
  );
}

/** Returns a request listener that records the errors of `handle` on the server span with the tracing API. */
function plainListener(trace, handle) {
  return (request, response) =>
    handle(request).then(
      () => response.end(),
      (error) => {
        trace.getActiveSpan()?.recordException(error);
        response.writeHead(500).end();
      },
    );
}

class Runner {
  #plan;
  #driver;
  #trace;
  /** The `probewright` module, in a traced run. */
  #agent;
  #spans;
  #server;
  #port;
  #handler;
  #uncaught = [];

  constructor({ plan, driver, express, trace, agent }) {
    this.#plan = plan;
    this.#driver = driver;
    this.#trace = trace;
    this.#agent = agent;
    this.#spans = agent ? trackSpans(trace) : new Map();
    const handle = (request) => this.#handler(request);
    this.#server = createServer(express ? expressListener(express, handle) : plainListener(trace, handle));
    process.on('uncaughtException', (error, origin) =>
      this.#uncaught.push({ origin, ...describeError(error) }),
    );
  }

  async run() {
    const { scenarios, heap, patienceMs } = this.#plan;
    this.#port = await listen(this.#server);
    const report = { scenarios: {} };
    await withDeadline(this.#driver.setUp?.(), patienceMs, 'setUp()');
    for (const { name, canary } of scenarios) report.scenarios[name] = await this.#runScenario(name, canary);
    if (heap) report.heap = await this.#measureHeap(heap);
    await withDeadline(this.#driver.tearDown?.(), patienceMs, 'tearDown()');
    report.started = Object.fromEntries(this.#spans);
    return report;
  }

  /** Serves one request with `handler`. */
  async #request(name, handler) {
    this.#handler = handler;
    await withDeadline(
      send(this.#port, `GET /${encodeURIComponent(name)}`),
      this.#plan.patienceMs,
      'the call',
    );
  }

  /**
   * Calls `work` with a `connect` function and, if the library has a server, a new fault-injecting proxy.
   * Then closes the clients that `connect` created, and the proxy. Returns the `result` object that `work`
   * fills in. If `work` rejects or closing times out, the error's stack is stored in `result.problem`.
   */
  async #withProxy(canary, work) {
    const { target, patienceMs } = this.#plan;
    const proxy = target && (await startProxy(target, canary));
    const clients = [];
    const connect = async (options) => {
      const client = await this.#driver.connect({ host: proxy?.host, port: proxy?.port, ...options });
      clients.push(client);
      return client;
    };
    const result = { port: proxy?.port };
    const noteProblem = (error) => {
      result.problem ??= error.stack;
    };
    await work({ proxy, connect }, result).catch(noteProblem);
    proxy?.pass();
    const closing = Promise.allSettled(clients.map(async (client) => this.#driver.close?.(client)));
    await withDeadline(closing, patienceMs, 'close()').catch(noteProblem);
    proxy?.refuse();
    return result;
  }

  async #runScenario(name, canary) {
    const { patienceMs } = this.#plan;
    const definition = this.#driver.scenarios?.[name] ?? SCENARIOS[name];
    const scenario = typeof definition === 'function' ? { run: definition } : definition;
    const result = await this.#withProxy(canary, async ({ proxy, connect }, result) => {
      if (!scenario) throw new Error(`the driver has no scenario "${name}"`);
      const client = scenario.connects ? undefined : await withDeadline(connect(), patienceMs, 'connect()');
      const setProbeEnabled = (enabled) => this.#setProbeEnabled(enabled);
      await this.#request(name, async () => {
        result.traceId = this.#trace.getActiveSpan()?.spanContext().traceId;
        try {
          const context = { driver: this.#driver, client, proxy, connect, canary, setProbeEnabled };
          result.outcome = { value: await scenario.run(context) };
        } catch (error) {
          result.outcome = { error: describeError(error) };
          throw error;
        }
      });
    });

    const open = () =>
      [...this.#spans.values()].filter((span) => span.traceId === result.traceId && !span.ended);
    if (!scenario?.leavesSpansOpen) {
      await until(() => open().length === 0, patienceMs / 4);
      result.stillOpen = open().map((span) => span.name);
    }
    await this.#setProbeEnabled(true);
    return { ...result, uncaught: this.#uncaught.splice(0) };
  }

  async #setProbeEnabled(enabled) {
    const { probe, patienceMs } = this.#plan;
    const isApplied = () =>
      (this.#agent.status().find(({ id }) => id === probe).state !== 'disabled') === enabled;
    if (!this.#agent || isApplied()) return;
    configure({ probes: { [probe]: { enabled } } });
    await until(isApplied, patienceMs);
    if (!isApplied()) throw new Error(`the agent did not apply probes.${probe}.enabled: ${enabled}`);
  }

  /**
   * Makes many calls on one client and abandons each, for example by leaving its stream unread. Each call is
   * made in its own request. Measures the heap's growth while the client is still open.
   */
  #measureHeap({
    canary,
    calls,
    argumentBytes,
    requestBytes,
    limit,
    remeasureMs = this.#plan.patienceMs / 4,
  }) {
    return this.#withProxy(canary, async ({ connect }, result) => {
      const client = await connect();
      const abandonCalls = async (count) => {
        for (let made = 0; made < count; made++) {
          let failure;
          await this.#request('heap', async (request) => {
            request.body = randomText(requestBytes);
            try {
              await this.#driver.abandon(client, canary + randomText(argumentBytes));
            } catch (error) {
              failure = error;
            }
          });
          if (failure) throw failure;
        }
      };
      await abandonCalls(WARM_UP_CALLS);
      const before = await this.#retainedBytes();
      await abandonCalls(calls);
      // Calls may still be in flight on a slow machine, so a figure over the limit is measured again.
      await until(async () => {
        result.growth = (await this.#retainedBytes()) - before;
        return limit === undefined || result.growth <= limit;
      }, remeasureMs);
    });
  }

  async #retainedBytes() {
    await this.#agent?.flush(this.#plan.patienceMs);
    // Finalizers run after the first collection, and the second collection frees what they released.
    globalThis.gc();
    await sleep(POLL_MS);
    globalThis.gc();
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  }
}

/**
 * The app's main function. `tools` holds the app's imports and the test's `input`. `createDriver` returns the
 * object that calls the library under test (`Driver` in suite.js).
 */
exports.runCase = async (tools, createDriver) => {
  const { plan } = tools.input;
  try {
    const agent = plan.traced ? require('probewright') : undefined;
    const driver = await createDriver(tools);
    const report = await new Runner({
      plan,
      driver,
      agent,
      express: tools.express,
      trace: tools.otel.trace,
    }).run();
    writeFileSync('report.json', JSON.stringify(report));
  } catch (error) {
    console.error(error);
    process.exitCode = 1;
  }
  // Abandoned calls may keep the event loop alive.
  process.exit();
};
