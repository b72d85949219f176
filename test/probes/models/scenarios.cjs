// Helpers that run inside the apps that test the model probes.

exports.drain = async (stream) => {
  const chunks = [];
  for await (const chunk of stream) chunks.push(chunk);
  return chunks;
};

exports.leave = async (stream) => {
  for await (const chunk of stream) return chunk;
};

/** Runs each scenario in a span with the scenario's name. Returns each result, or error text, by name. */
exports.play = async (trace, scenarios) => {
  const outcomes = {};
  for (const [name, work] of Object.entries(scenarios)) {
    await trace.getTracer('app').startActiveSpan(name, async (span) => {
      try {
        outcomes[name] = await work();
      } catch (error) {
        outcomes[name] = `${error.constructor.name}: ${error.message}`;
      }
      span.end();
    });
  }
  return outcomes;
};

exports.readOne = (stream) => stream[Symbol.asyncIterator]().next();

/**
 * Returns whether the requests and streams of abandoned calls can be garbage-collected. `drop` takes the
 * prompt's messages, makes a call, reads from the stream and returns it. If the OpenTelemetry `api` is given,
 * the call's context must be collected too. The app needs `--expose-gc`.
 */
exports.isCollected = async (api, drop) => {
  const dropOne = async () => {
    const messages = [{ role: 'user', content: 'secret prompt' }];
    const within = api?.context.active().setValue(api.createContextKey('request'), messages);
    const stream = await (api ? api.context.with(within, drop, null, messages) : drop(messages));
    return [new WeakRef(messages), new WeakRef(stream)];
  };
  const calls = [];
  while (calls.length < 8) calls.push(await dropOne());
  for (let round = 0; round < 20; round++) {
    await new Promise((resolve) => setTimeout(resolve, 10));
    globalThis.gc();
    // The HTTP client and its timers may keep the latest call.
    if (calls.filter((refs) => refs.some((ref) => ref.deref())).length < calls.length / 2) return true;
  }
  return false;
};
