import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { throwawayName } from '../../support/servers.js';
import { only } from '../../support/spans.js';
import { startFakeServer } from './fake-server.js';
import { startMongod } from './mongod.js';

/**
 * Adds Mocha hooks that provide a MongoDB server for the current suite. Returns an object whose `url` is set
 * by the time the tests run. The server is the one at TEST_MONGO_URL if that is set, or else a new `mongod`
 * if that program is installed, or else the fake in fake-server.js.
 */
export function needsMongo() {
  const server = { url: process.env.TEST_MONGO_URL };
  let own;
  before(async () => {
    if (server.url) return;
    own = (await startMongod()) ?? (await startFakeServer());
    server.url = own.url;
  });
  after(() => own?.close());
  return server;
}

/**
 * Returns the options of `run` for an app that imports `library` and OpenTelemetry's `trace`. The app's input
 * has the server's `url` and a random `database` name.
 */
export const appOf = (library, { url }, { format, config } = {}) => ({
  format,
  imports: { [library]: library, '{ trace }': '@opentelemetry/api' },
  input: { url, database: throwawayName() },
  files: { ...withLibraries(library), '.otel.yml': config && { probes: config } },
});

/** Returns the children of a span, ordered by start time. `parent` is a span or its name. */
export function under({ spans }, parent) {
  const { spanId } = typeof parent === 'string' ? only(spans, parent) : parent;
  return spans.filter((span) => span.parentSpanId === spanId).sort((a, b) => a.startTime - b.startTime);
}

export function assertFailed({ status, attributes }, type, message) {
  assert.deepEqual([status.code, attributes['error.type']], ['error', type]);
  assert.match(status.message, message);
}
