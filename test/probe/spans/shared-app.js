// Starting a traced app costs far more than a small test does, so tests with the same options share one app.
import { run } from '../../support/run.js';
import { only } from '../../support/spans.js';

/**
 * Returns a function `scenario(title, main, check)`, which declares a test. The first such test to run starts
 * one app with `launch`, and that app calls the `main` of every scenario in turn, each in a trace of its own.
 *
 * `check` receives the `value` that its `main` returned, the `spans` that its `main` created, and the
 * `metrics` of the whole app. `options.imports` must include `trace` from the OpenTelemetry API.
 */
export function sharedApp(options, launch = run) {
  const mains = [];
  let result;
  return function scenario(title, main, check) {
    const index = mains.push(main) - 1;
    it(title, async () => {
      result ??= launch(`(app) => (${runScenarios})(app, [${mains}])`, options);
      const { value, spans, metrics } = await result;
      const root = only(spans, `scenario ${index}`);
      const ownSpans = spans.filter((span) => span !== root && span.traceId === root.traceId);
      check({ value: value[index], spans: ownSpans, metrics });
    });
  };
}

async function runScenarios(app, mains) {
  const tracer = app.trace.getTracer('scenarios');
  const values = [];
  for (const [index, main] of mains.entries()) {
    values.push(await app.inSpan(tracer, `scenario ${index}`, () => main(app)));
  }
  return values;
}
