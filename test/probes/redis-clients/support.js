// Helpers for the tests of the ioredis and redis probes. The test apps group their commands into steps. A
// step is a named span that the app starts with `step(name, work)` from steps.cjs.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { isSwapped } from '../../support/libraries.js';
import { installed, withLibraries } from '../../support/project.js';
import { serverOf, throwawayName } from '../../support/servers.js';
import { only } from '../../support/spans.js';

const PACKAGES = { ioredis: 'ioredis', redis: '@redis/client' };
// iovalkey is a fork of ioredis. When `npm run test:versions` tests the fork, the apps get it under the name
// `ioredis`, so that all the ioredis tests run against it.
const FORK = isSwapped('iovalkey') && { 'node_modules/ioredis': installed('iovalkey') };
const underTest = FORK ? ['ioredis'] : Object.keys(PACKAGES).filter((id) => isSwapped(PACKAGES[id]));

/** The ids of the probes to test: both, unless `npm run test:versions` is testing the library of just one. */
export const PROBES = underTest.length > 0 ? underTest : Object.keys(PACKAGES);

const source = (name) => readFileSync(new URL(name, import.meta.url), 'utf8');

/**
 * Returns the options with which to run a test app for the probe `id`. The app imports steps.cjs as `steps`.
 * By default it also imports `<id>.cjs`, the adapter for that probe's client library, as `lib`. The app's
 * input has the Redis `server` and a random `key`.
 */
export function appOf(id, { imports = { lib: './lib.cjs' }, input, files, ...options } = {}) {
  return {
    imports: { steps: './steps.cjs', ...imports },
    input: { server: serverOf('redis'), key: throwawayName(), ...input },
    files: {
      ...withLibraries(PACKAGES[id]),
      ...FORK,
      'lib.cjs': source(`${id}.cjs`),
      'steps.cjs': source('steps.cjs'),
      ...files,
    },
    ...options,
  };
}

export const isCall = (span) => span.attributes['db.system.name'] === 'redis';

/** The spans directly under a step, in the order in which they ended. */
export function under({ spans }, step) {
  const { spanId } = only(spans, ({ name, scope }) => name === step && scope === 'app');
  return spans.filter((span) => span.parentSpanId === spanId);
}

export const callIn = (result, step) => only(under(result, step), isCall);

/**
 * The names of a step's child spans. They are upper-cased, since the libraries differ in the case they use.
 */
export const namesIn = (result, step) => under(result, step).map(({ name }) => name.toUpperCase());

export const textOf = (span) => span.attributes['db.query.text'];

export function assertFailed(span, type, message) {
  assert.deepEqual([span.status, span.attributes['error.type']], [{ code: 'error', message }, type]);
}

/** Asserts that every Redis span is the child of a step, as the apps send no command outside a step. */
export function assertNoStrays({ spans }) {
  const steps = new Set(spans.filter(({ scope }) => scope === 'app').map(({ spanId }) => spanId));
  assert.deepEqual(spans.filter((span) => isCall(span) && !steps.has(span.parentSpanId)).map(textOf), []);
}

export function assertNotExported({ spans, metrics, logs }, secret) {
  assert.doesNotMatch(JSON.stringify([spans, metrics, logs]), secret);
}
