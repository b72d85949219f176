// Helpers for the apps that test the HTTP, HTTP/2 and undici probes. This file loads none of those modules.
const { createRequire } = require('node:module');
const { join } = require('node:path');

const api = createRequire(join(process.cwd(), 'app.cjs'))('@opentelemetry/api');
const tracer = api.trace.getTracer('app');

exports.api = api;

/** Records an empty span. A test reads the span's parent to learn which context was active at this call. */
exports.mark = (name) => tracer.startSpan(name).end();

exports.inSpan = (name, work) =>
  tracer.startActiveSpan(name, async (span) => {
    try {
      return await work();
    } finally {
      span.end();
    }
  });

/** Waits for an event. Unlike `events.once`, it adds no `error` listener. */
exports.event = (emitter, name) => new Promise((resolve) => emitter.once(name, resolve));

/** Resolves to the status and body of a `ClientRequest`'s response, or to the code of its error. */
exports.outcome = (request) =>
  new Promise((resolve) => {
    request.on('error', (error) => resolve({ error: error.code ?? error.message }));
    request.on('response', (response) => {
      let body = '';
      response.on('data', (chunk) => (body += chunk));
      response.on('close', () => resolve({ status: response.statusCode, body }));
    });
  });

/** Resolves to the status, body and error code of a `node:http2` stream, once the stream closes. */
exports.streamOutcome = (stream) =>
  new Promise((resolve) => {
    const outcome = { body: '' };
    stream.on('response', (headers) => (outcome.status = headers[':status']));
    stream.on('data', (chunk) => (outcome.body += chunk));
    stream.on('error', (error) => (outcome.error = error.code ?? error.message));
    stream.on('close', () => resolve(outcome));
  });

/** Returns each value that was received for a header, before Node joins repeated headers. */
exports.received = ({ rawHeaders }, name) =>
  rawHeaders.filter((_, index) => index % 2 === 1 && rawHeaders[index - 1].toLowerCase() === name);
