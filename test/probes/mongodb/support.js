import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { throwawayName } from '../../support/servers.js';
import { only } from '../../support/spans.js';
import { startFakeServer } from './fake-server.js';
import { startMongod } from './mongod.js';

/**
 * Adds hooks to the current suite that provide a server. The result has a `url` once the tests run: from
 * TEST_MONGO_URL, or else of a `mongod` started for this suite, or else of the fake server.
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
 * Options for `run`. The app gets the library under its name, `trace`, and a `url` and `database` as input.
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
