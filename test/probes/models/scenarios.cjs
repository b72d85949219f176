// Runs in the app.

exports.drain = async (stream) => {
  const chunks = [];
  for await (const chunk of stream) chunks.push(chunk);
  return chunks;
};

exports.leave = async (stream) => {
  for await (const chunk of stream) return chunk;
};

/** Runs each in a span of its name, and gives its result or its error. */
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
 * Whether the requests and streams of calls that the app drops can be garbage-collected. `drop` gets a prompt, and
 * returns the stream after it has read from it. With the OpenTelemetry `api`, the request's context must be collected too.
 * It needs `--expose-gc`.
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
