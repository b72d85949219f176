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
