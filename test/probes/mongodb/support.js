import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { throwawayName } from '../../support/servers.js';
import { only } from '../../support/spans.js';
import { startMongod } from './mongod.js';
import { startStandIn } from './stand-in.js';

/**
 * Call it in a `describe`. What it returns has a `url` once the tests run: TEST_MONGO_URL, or else that of a `mongod`
 * started for these tests, or else a stand-in's.
 */
export function needsMongo() {
  const server = { url: process.env.TEST_MONGO_URL };
  let own;
  before(async () => {
    if (server.url) return;
    own = (await startMongod()) ?? (await startStandIn());
    server.url = own.url;
  });
  after(() => own?.close());
  return server;
}

/** Options for `run`. The app gets the library under its name, `trace`, and a `url` and `database` as input. */
export const appOf = (library, { url }, { format, config } = {}) => ({
  format,
  imports: { [library]: library, '{ trace }': '@opentelemetry/api' },
  input: { url, database: throwawayName() },
  files: { ...withLibraries(library), '.otel.yml': config && { probes: config } },
});

/** The spans directly under this one, or under the one of this name, in the order in which they started. */
export function under({ spans }, parent) {
  const { spanId } = typeof parent === 'string' ? only(spans, parent) : parent;
  return spans.filter((span) => span.parentSpanId === spanId).sort((a, b) => a.startTime - b.startTime);
}

export function assertFailed({ status, attributes }, type, message) {
  assert.deepEqual([status.code, attributes['error.type']], ['error', type]);
  assert.match(status.message, message);
}
