import { attempt, run } from '../../support/run.js';

const IMPORTS = { http: 'node:http', '{ context, metrics, ROOT_CONTEXT, trace }': '@opentelemetry/api' };

const optionsFor = (config, { files, ...options } = {}) => ({
  imports: IMPORTS,
  files: { '.otel.yml': config, ...files },
  ...options,
});

/** Runs `main` with `config` as its `.otel.yml`. The app imports `node:http` and the OpenTelemetry API. */
export const runWith = (config, main, options) => run(main, optionsFor(config, options));
export const attemptWith = (config, main, options) => attempt(main, optionsFor(config, options));

export const names = (spans) => spans.map((span) => span.name).sort();
export const paths = (spans) => spans.flatMap((span) => span.attributes['url.path'] ?? []).sort();

export const TRACE_ID = '0af7651916cd43dd8448eb211c80319c';
export const traceparent = (flags) => `00-${TRACE_ID}-b7ad6b7169203331-${flags}`;

/**
 * An app that sends `input.requests` to its own server. A request is a path, or `[path, headers]`. A path
 * that contains `slow` is answered late, `caught` gets a child span with an error status, and `fail` gets a
 * 500. Returns the trace headers that each request's handler would propagate.
 */
export async function serving({ http, input, listen, send, sleep, trace, context, load }) {
  const { propagation } = await load('@opentelemetry/api');
  const tracer = trace.getTracer('app');
  const passed = [];
  const server = http.createServer(async (request, response) => {
    const headers = {};
    propagation.inject(context.active(), headers);
    passed.push(headers);
    const step = tracer.startSpan(`step ${request.url}`);
    if (request.url.includes('slow')) await sleep(450);
    if (request.url.includes('caught')) step.setStatus({ code: 2 });
    step.end();
    response.writeHead(request.url.includes('fail') ? 500 : 200).end();
  });
  const port = await listen(server);
  for (const each of input.requests) {
    const [path, headers] = [each].flat();
    await send(port, `GET ${path}`, headers);
  }
  server.close();
  return passed;
}

/** Returns a function that calls `launch` on first use and caches the result, so that tests can share a run. */
export function shared(launch) {
  let result;
  return () => {
    result ??= launch();
    return result;
  };
}

/** Combines several `main` functions into one, which calls them in turn and returns a list of their values. */
export const inTurn = (...mains) => `async (app) => [${mains.map((main) => `await (${main})(app)`)}]`;
