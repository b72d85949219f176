import { spawn } from 'node:child_process';
import { request } from 'node:http';
import { CACHED_CLI, cleanEnv } from './support.js';

/**
 * Starts a program. Returns its `child` process, a promise of its `result`, and `waitFor(stream, pattern)`.
 */
export function startProgram(program, args, { env, ...options } = {}) {
  const child = spawn(program, args, { env: cleanEnv(env), ...options });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) {
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  }
  child.stdin.on('error', () => {});
  const result = new Promise((resolve) =>
    child.on('close', (code, signal) => resolve({ ...output, code, signal })),
  );
  const waitFor = (name, pattern) =>
    new Promise((resolve, reject) => {
      const check = () => {
        const match = pattern.exec(output[name]);
        if (!match) return;
        child[name].off('data', check);
        resolve(match);
      };
      child[name].on('data', check);
      check();
      result.then(() => reject(new Error(`ended without ${pattern}\n${output.stdout}\n${output.stderr}`)));
    });
  return { child, result, waitFor };
}

export const startRun = (args, options) =>
  startProgram(process.execPath, [...CACHED_CLI, 'run', ...args], options);

/**
 * Starts `probewright run` with a shell command that prints the CLI's OTLP endpoint and then stays alive. The
 * test can then post spans to that endpoint.
 */
export async function startIdleRun(flags, options) {
  const run = startRun([...flags, '--', 'sh', '-c', 'echo $OTEL_EXPORTER_OTLP_ENDPOINT; cat'], options);
  const [endpoint] = await run.waitFor('stdout', /^http.*(?=\n)/);
  /**
   * Resolves to the response's status. Uses `node:http`, which sends large bodies more cheaply than `fetch`.
   */
  function post(body, { url = `${endpoint}/v1/traces`, headers } = {}) {
    return new Promise((resolve, reject) => {
      request(url, { method: 'POST', headers, agent: false }, (response) => {
        response.on('end', () => resolve(response.statusCode)).resume();
      })
        .on('error', reject)
        .end(body);
    });
  }
  return {
    ...run,
    endpoint,
    post,
    async send(spans, service) {
      for (let from = 0; from < spans.length; from += 2000) {
        const status = await post(exportOf(spans.slice(from, from + 2000), service));
        if (status !== 200) throw new Error(`the export got ${status}`);
      }
    },
    end() {
      run.child.stdin.end();
      return run.result;
    },
  };
}

export const traceId = (number) => number.toString(16).padStart(32, '0');
export const spanId = (number) => number.toString(16).padStart(16, '0');
const nanos = (ms) => String(1_800_000_000_000_000_000n + BigInt(Math.round(ms * 1e6)));
const toKeyValues = (attributes = {}) =>
  Object.entries(attributes).map(([key, value]) => ({
    key,
    value: typeof value === 'boolean' ? { boolValue: value } : { stringValue: value },
  }));

/** Builds a span in OTLP/JSON. Ids are given as numbers, and times as milliseconds. */
export function span(trace, id, name, more = {}) {
  const { parent, start = 0, duration = 1, kind = 1, error, attributes, events = [], links = [] } = more;
  return {
    traceId: traceId(trace),
    spanId: spanId(id),
    parentSpanId: parent && spanId(parent),
    name,
    kind,
    startTimeUnixNano: nanos(start),
    endTimeUnixNano: nanos(start + duration),
    status: error === undefined ? {} : { code: 2, message: error },
    attributes: toKeyValues(attributes),
    events: events.map(([name, time, eventAttributes]) => ({
      name,
      timeUnixNano: nanos(time),
      attributes: toKeyValues(eventAttributes),
    })),
    links: links.map(([trace, id]) => ({ traceId: traceId(trace), spanId: spanId(id) })),
  };
}

/** Returns the body of an OTLP/JSON export request with these spans. */
export function exportOf(spans, service = 'shop') {
  const resource = { attributes: toKeyValues({ 'service.name': service }) };
  return JSON.stringify({ resourceSpans: [{ resource, scopeSpans: [{ scope: { name: 'test' }, spans }] }] });
}

/**
 * Returns the body of an OTLP/JSON export request with one profile of ten seconds, at 10 ms a sample. Each
 * sample has a `count`, a `stack` of `[name, file, line]` from the outermost call in, and optionally a
 * `route` and the numbers of its `span` as `[trace, id]`.
 */
export function profileOf(samples, service = 'shop') {
  const dictionary = { stringTable: [''] };
  for (const name of ['attribute', 'function', 'link', 'location', 'stack']) {
    dictionary[`${name}Table`] = [{}];
  }
  const add = (name, entry) => dictionary[`${name}Table`].push(entry) - 1;
  const toType = (type, unit) => ({ typeStrindex: add('string', type), unitStrindex: add('string', unit) });
  function addFrame([name, file = '', line = 0]) {
    const definition = { nameStrindex: add('string', name), filenameStrindex: add('string', file) };
    return add('location', { lines: [{ functionIndex: add('function', definition), line }] });
  }
  const addRoute = (stringValue) =>
    add('attribute', { keyStrindex: add('string', 'probewright.root_span.name'), value: { stringValue } });
  const profile = {
    sampleType: toType('samples', 'count'),
    periodType: toType('cpu', 'nanoseconds'),
    period: 1e7,
    timeUnixNano: nanos(-1),
    durationNano: 1e10,
    samples: samples.map(({ count, stack, route, span }) => ({
      values: [count],
      stackIndex: add('stack', { locationIndices: stack.map(addFrame).reverse() }),
      attributeIndices: route ? [addRoute(route)] : [],
      linkIndex: span ? add('link', { traceId: traceId(span[0]), spanId: spanId(span[1]) }) : 0,
    })),
  };
  const resource = { attributes: toKeyValues({ 'service.name': service }) };
  return JSON.stringify({
    resourceProfiles: [{ resource, scopeProfiles: [{ profiles: [profile] }] }],
    dictionary,
  });
}
