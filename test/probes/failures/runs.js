// Runs a case's scenarios in child processes: one untraced, and one traced for each module format.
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

/**
 * Returns the marker text of a scenario. It has only lower-case letters and digits, so any library accepts
 * it.
 */
export const canaryOf = (scenario) => `canary0${scenario.toLowerCase().replace(/[^a-z0-9]/g, '')}0`;

/** Each abandoned call has a large argument, and is made in a request with a large body. */
const HEAP = { calls: 100, argumentBytes: 64 * 1024, requestBytes: 64 * 1024 };
/** The memory that the agent may retain per abandoned call: enough for a span, but not for either payload. */
const ALLOWED_BYTES_PER_CALL = 24 * 1024;

export const hasHeapCheck = ({ expect, notApplicable = {} }) => 'abandon' in expect && !notApplicable.heap;

function addressOf(server) {
  if (!server) return undefined;
  if (server.port) return { host: server.host ?? '127.0.0.1', port: server.port };
  const { hostname, port } = new URL(server.url ?? server.endpoint);
  return { host: hostname, port: Number(port) };
}

async function runOnce(testCase, server, { format, traced, heap }) {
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
      express: 'express',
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
 * Runs the scenarios with the agent. The heap check runs only if `format` is the format of the `untraced`
 * run.
 */
export function runTraced(testCase, server, format, untraced) {
  const heap = format === untraced.format ? heapPlan(testCase) : undefined;
  if (heap) heap.limit = Math.max(0, untraced.heap.growth) + heap.calls * ALLOWED_BYTES_PER_CALL;
  return runOnce(testCase, server, { format, traced: true, heap });
}
