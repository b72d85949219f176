import assert from 'node:assert/strict';
import { join } from 'node:path';
import { hasVersion } from '../../support/libraries.js';
import { installed, linkTo, ROOT } from '../../support/project.js';
import { FORMATS, runAndCompare } from '../../support/run.js';
import { only } from '../../support/spans.js';
import { createComparedRunner } from '../http/compare.js';

/**
 * Returns a link to an installed copy of the package `name` with the given major version. That is normally
 * the folder of `devDependency`. If `npm run test:versions` is testing a version with this major, the link
 * points to that version instead.
 */
const copy = (name, major, devDependency) =>
  hasVersion(name, `${major}.x`) ? installed(name) : linkTo(join(ROOT, 'node_modules', devDependency));

export const PACKAGES = {
  express: { 4: copy('express', 4, 'express4'), 5: copy('express', 5, 'express') },
  fastify: { 4: copy('fastify', 4, 'fastify4'), 5: copy('fastify', 5, 'fastify') },
};

function variant(framework, major, format) {
  return {
    title: `${framework} ${major} (${format})`,
    major,
    /** Options for `run`, with the framework and the OpenTelemetry API among the imports. */
    options: ({ imports, files, input, ...rest } = {}) => ({
      format,
      imports: {
        [framework]: framework,
        '{ context, propagation, trace }': '@opentelemetry/api',
        ...imports,
      },
      files: { [`node_modules/${framework}`]: PACKAGES[framework][major], ...files },
      input: { major, ...input },
      ...rest,
    }),
  };
}

/**
 * Returns four variants: both major versions of `framework` in both module formats. `shop` is the test app's
 * main function. A variant's `getResult()` runs `shop` with the options from `createOptions(major)`, and
 * compares the outcome with an untraced run. The two formats of a version share one untraced run.
 */
export function everyVariant(framework, shop, createOptions) {
  return [4, 5].flatMap((major) => {
    const runShop = createComparedRunner(
      shop,
      variant(framework, major, 'cjs').options(createOptions(major)),
    );
    return FORMATS.map((format) => ({
      title: variant(framework, major, format).title,
      major,
      getResult: () => runShop({ format }),
    }));
  });
}

/**
 * Returns two of the four variants: version 4 in one module format, and version 5 in the other. That is
 * enough for behaviour that does not depend on how the framework is loaded.
 */
export const eachMajor = (framework) => [variant(framework, 4, 'esm'), variant(framework, 5, 'cjs')];

/**
 * Calls `shop`, the test app's main function, once for each installed copy of a framework. Returns the
 * results keyed by the copy's alias, such as `express4`. Each request has the alias as its user agent. This
 * function is copied into the test app as text.
 */
async function visitCopies(shop, tools) {
  const values = {};
  for (const { framework, alias } of tools.input) {
    const headers = { 'user-agent': alias };
    const send = (port, line, more, ...body) => tools.send(port, line, { ...headers, ...more }, ...body);
    values[alias] = await shop({ ...tools, [framework]: tools[alias], send, headers });
  }
  return values;
}

/**
 * Runs `shop`, the test app's main function, for both major versions of each framework. All versions share
 * one process, to save time. Returns a `{ title, getResult }` for each version. The first call of any
 * `getResult` starts the app with `runner`. A version's result has its own return value and omits the traces
 * of the other versions, but has the metrics of all versions.
 *
 * Traces are told apart by their user agent. `shop` must therefore make its requests with the `send` function
 * that it receives, or add the `headers` that it receives.
 */
export function eachMajorInOneApp(frameworks, shop, { runner = runAndCompare, imports, files, ...rest }) {
  const copies = frameworks.flatMap((framework) =>
    [4, 5].map((major) => ({ framework, major, alias: framework + major })),
  );
  const options = {
    ...rest,
    imports: { '{ context, propagation, trace }': '@opentelemetry/api', ...imports },
    files: { ...files },
    input: copies,
  };
  for (const { framework, major, alias } of copies) {
    options.imports[alias] = alias;
    options.files[`node_modules/${alias}`] = PACKAGES[framework][major];
  }

  let running;
  return copies.map(({ framework, major, alias }) => ({
    title: `${framework} ${major} (${options.format})`,
    async getResult() {
      running ??= runner(`(tools) => (${visitCopies})(${shop}, tools)`, options);
      const result = await running;
      const otherTraces = serverSpans(result)
        .filter(({ attributes }) => attributes['user_agent.original'] !== alias)
        .map(({ traceId }) => traceId);
      const spans = result.spans.filter(({ traceId }) => !otherTraces.includes(traceId));
      return { ...result, spans, value: result.value[alias] };
    },
  }));
}

export const serverSpans = ({ spans }) => spans.filter((span) => span.kind === 'server');

/** The one server span of a request such as `GET /path?query`. */
export function spanOf(result, line) {
  return only(serverSpans(result), ({ attributes }) => {
    const query = attributes['url.query'] ? `?${attributes['url.query']}` : '';
    return `${attributes['http.request.method']} ${attributes['url.path']}${query}` === line;
  });
}

export function assertRoute(result, line, route) {
  const { name, attributes } = spanOf(result, line);
  const [method] = line.split(' ');
  assert.deepEqual([name, attributes['http.route']], [route ? `${method} ${route}` : method, route]);
}

/** Asserts that the duration metric counts each request under the route on the request's span. */
export function assertMetricFollowsSpans(result) {
  const key = (attributes) => `${attributes['http.request.method']} ${attributes['http.route']}`;
  const { points } = result.metrics.findLast(({ name }) => name === 'http.server.request.duration');
  assert.deepEqual(
    points.flatMap(({ attributes, count }) => Array(count).fill(key(attributes))).sort(),
    serverSpans(result)
      .map(({ attributes }) => key(attributes))
      .sort(),
  );
}

/**
 * Asserts a server span's status code and exception messages, and that the span is an error only for a 5xx.
 */
export function assertOutcome(span, status, exceptions) {
  assert.deepEqual(
    {
      status: span.attributes['http.response.status_code'],
      code: span.status.code,
      type: span.attributes['error.type'],
      events: span.events.map(({ name, attributes }) => [name, attributes['exception.message']]),
    },
    {
      status,
      code: status >= 500 ? 'error' : 'unset',
      type: status >= 500 ? String(status) : undefined,
      events: exceptions.map((message) => ['exception', message]),
    },
  );
}

/**
 * Returns a request's steps: the spans that the framework's probe made for it, such as middleware spans.
 * Asserts that each step is a child of the request's server span.
 */
export function stepsOf(result, line) {
  const { traceId, spanId } = spanOf(result, line);
  const steps = result.spans.filter(
    (span) => span.traceId === traceId && /^probewright\/(?!http)/.test(span.scope),
  );
  for (const step of steps) assert.equal(step.parentSpanId, spanId, `the parent of "${step.name}"`);
  return steps;
}

/** Returns the names of the steps, with the error message after the name of a failed step. */
export const summary = (steps) =>
  steps.map(({ name, status }) => (status.code === 'error' ? `${name}: ${status.message}` : name));
