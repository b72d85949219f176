// Starts the apps of the shared failure tests. A test case describes one library and the failure scenarios to
// run with it (`Case` in suite.js). Its scenarios run in child processes: once without the agent, and once
// with the agent for each module format.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withLibraries } from '../../support/project.js';
import { attempt } from '../../support/run.js';
import { throwawayName } from '../../support/servers.js';

const siblingPath = (file) => fileURLToPath(new URL(file, import.meta.url));

/** How long the app waits for anything, in milliseconds. Only a failing test waits that long. */
const PATIENCE_MS = Number(process.env.TEST_PATIENCE_MS ?? 30_000);
export const RUN_TIMEOUT_MS = 240_000;

export const CANARY_PREFIX = 'canary0';

/**
 * Returns a scenario's canary: a marker text that is passed to the library and must never appear in exported
 * telemetry. It has only lower-case letters and digits, so that any library accepts it.
 */
export const canaryOf = (scenario) => `${CANARY_PREFIX}${scenario.toLowerCase().replace(/[^a-z0-9]/g, '')}0`;

/**
 * Sizes for the heap check, which starts library calls, abandons them, and measures the heap's growth. Each
 * call has a large argument and is made while serving a request with a large body. If the agent retains the
 * argument or the body, the heap grows noticeably.
 */
const HEAP = { calls: 40, argumentBytes: 64 * 1024, requestBytes: 64 * 1024 };
/**
 * The memory that the agent may retain per abandoned call. It is enough for a span, but not for the call's
 * argument or the request's body.
 */
const ALLOWED_BYTES_PER_CALL = 24 * 1024;

export const hasHeapCheck = ({ expect, notApplicable = {} }) => 'abandon' in expect && !notApplicable.heap;

function addressOf(server) {
  if (!server) return undefined;
  if (server.port) return { host: server.host ?? '127.0.0.1', port: server.port };
  const { hostname, port } = new URL(server.url ?? server.endpoint);
  return { host: hostname, port: Number(port) };
}

async function runOnce(testCase, server, { format, traced, heap, usesExpress }) {
  const { probe, libraries = [], imports, driver, expect } = testCase;
  const options = (await testCase.options?.()) ?? {};
  const name = throwawayName();
  const scenarios = Object.keys(expect).map((each) => ({ name: each, canary: canaryOf(each) }));
  const plan = { probe, traced, target: addressOf(server), scenarios, heap, patienceMs: PATIENCE_MS };
  const result = await attempt(`(tools) => tools.failureSuite.runCase(tools, ${driver})`, {
    ...options,
    format,
    traced,
    imports: {
      ...imports,
      ...(usesExpress && { express: 'express' }),
      otel: '@opentelemetry/api',
      failureSuite: siblingPath('in-app.cjs'),
    },
    files: { ...withLibraries('express', ...libraries), ...options.files },
    input: { server, name, ...options.input, plan },
    nodeArgs: ['--expose-gc', ...(options.nodeArgs ?? [])],
    use: [siblingPath('config-provider.cjs'), ...(options.use ?? [])],
    timeout: RUN_TIMEOUT_MS,
  });
  assert.equal(result.code, 0, `the ${traced ? 'traced' : 'untraced'} app failed:\n${result.stderr}`);
  const report = JSON.parse(readFileSync(join(result.folder, 'report.json'), 'utf8'));
  return { ...result, ...report, name, format, plan };
}

const heapPlan = (testCase) =>
  hasHeapCheck(testCase) ? { ...HEAP, ...testCase.heap, canary: canaryOf('heap') } : undefined;

export const runUntraced = (testCase, server, format) =>
  runOnce(testCase, server, { format, traced: false, heap: heapPlan(testCase) });

/**
 * Runs the scenarios with the agent. `untraced` is the result of `runUntraced`. If `format` is the module
 * format of the untraced run, two things differ:
 * - The heap check runs, with the untraced run's heap growth as its baseline.
 * - The app uses Express, so the Express probe records the library's errors. In other formats the app uses
 *   `node:http`, which loads faster, and calls `recordException` itself. The format does not affect how an
 *   error is recorded, so one format is enough for each approach.
 */
export function runTraced(testCase, server, format, untraced) {
  const isFirstFormat = format === untraced.format;
  const heap = isFirstFormat ? heapPlan(testCase) : undefined;
  if (heap) heap.limit = Math.max(0, untraced.heap.growth) + heap.calls * ALLOWED_BYTES_PER_CALL;
  return runOnce(testCase, server, { format, traced: true, heap, usesExpress: isFirstFormat });
}
