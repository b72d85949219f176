// Helpers that run inside the test apps of the probes for generative AI libraries.

exports.drain = async (stream) => {
  const chunks = [];
  for await (const chunk of stream) chunks.push(chunk);
  return chunks;
};

/** Reads one chunk and then exits the loop, which closes the stream's iterator. */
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
 * Returns whether the prompts and streams of abandoned calls can be garbage-collected. The caller's `drop`
 * function receives the prompt's messages. It must make a call, read part of the stream, and return the
 * stream. If the OpenTelemetry `api` is given, the active context also holds the messages, so the check fails
 * if that context is retained. The app needs `--expose-gc`.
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
    // The HTTP client and its timers may still refer to the latest call, so it is enough that most calls were
    // collected.
    if (calls.filter((refs) => refs.some((ref) => ref.deref())).length < calls.length / 2) return true;
  }
  return false;
};
