// Implements `probewright suggest -- <command>`, which runs the app to find out which functions take time.
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { TIMINGS_VARIABLE, type TimedSite, type Timings } from '../../agent/timing/format.js';
import { getOrCreate } from '../../analysis/get-or-create.js';
import type { Graph, GraphFunction } from '../../analysis/graph.js';
import type { Summary } from '../../analysis/summary/format.js';
import type { PointcutBuilder } from '../graph/rules.js';
import { runChild } from '../run/child.js';
import { tracingVariables } from '../run/environment.js';
import { SignalRelay } from '../run/signals.js';
import { printDiagnostic } from '../terminal.js';

/**
 * How long to wait after a signal before reading the timings. On Ctrl-C, npm may exit before the app that it
 * started has written its timing file.
 */
const SIGNAL_GRACE_MS = 1000;

/**
 * Environment variables that turn off exporting, and that override any setting that would prevent timing. A
 * value of `undefined` removes the variable from the command's environment.
 */
const TIMING_ENV = {
  OTEL_TRACES_EXPORTER: 'none',
  OTEL_METRICS_EXPORTER: 'none',
  OTEL_LOGS_EXPORTER: 'none',
  OTEL_CONFIG_FILE: undefined,
  OTEL_SDK_DISABLED: undefined,
  OTEL_TRACES_SAMPLER: undefined,
  PROBEWRIGHT_REWRITING_ENABLED: 'true',
};

/**
 * Runs a command with the agent timing the app's functions. Each Node process writes its timings to a file in
 * a temporary folder, and this function returns the content of those files.
 */
export async function timeCommand(
  [command, ...args]: readonly string[],
  redirectsStdout: boolean,
): Promise<Timings[]> {
  const folder = mkdtempSync(join(tmpdir(), 'probewright-timings-'));
  const signals = new SignalRelay();
  try {
    const env = { ...process.env, ...tracingVariables(), ...TIMING_ENV, [TIMINGS_VARIABLE]: folder };
    const status = await runChild(command as string, args, env, signals, redirectsStdout ? 2 : 'inherit');
    if (signals.count > 0) {
      await sleep(SIGNAL_GRACE_MS);
    } else if (status !== 0) {
      printDiagnostic(
        `the command ended with ${typeof status === 'number' ? `exit code ${status}` : status}; what it ran until then counts`,
      );
    }
    const files = readdirSync(folder).filter((name) => name.endsWith('.json'));
    return files.sort().map((name) => JSON.parse(readFileSync(join(folder, name), 'utf8')));
  } finally {
    signals.close();
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

/**
 * Returns a lookup from the location of a timed function (a `TimedSite`) to that function in the call graph.
 * If the app ran a source file, functions are matched by line and column. If it ran a compiled file, the
 * positions differ, so functions are matched by name and order. For example, the second function named `load`
 * in the compiled file matches the second function named `load` in the source.
 */
export function createFunctionFinder(
  graph: Graph,
  pointcuts: PointcutBuilder,
  summarise: (path: string) => Summary | string,
): (site: TimedSite) => GraphFunction | undefined {
  const byFile = new Map<unknown, GraphFunction[]>();
  for (const fn of graph.functions) if (fn.facts) getOrCreate(byFile, fn.file, () => []).push(fn);
  const sources = new Map(
    graph.files.flatMap((file) =>
      pointcuts.runtimePaths(file).map((path, index) => [path, { file, isBuilt: index > 0 }] as const),
    ),
  );
  const functionsByPath = new Map<string, Map<string, GraphFunction | undefined>>();

  function indexByPosition(path: string): Map<string, GraphFunction | undefined> {
    const source = sources.get(path);
    const sourceFunctions = byFile.get(source?.file) ?? [];
    if (!source?.isBuilt) return new Map(sourceFunctions.map((fn) => [`${fn.line}:${fn.facts?.column}`, fn]));
    const built = summarise(path);
    // Compare names without their qualifier, such as `Orders.` in `Orders.load`, because compiling can change
    // it. For example, a method may lose its class name. A callback's name includes the function that it is
    // passed to, and the compiler may turn that function from `query` into `db_1.query`.
    const baseName = (label: string) => label.replace(/^\S*\./, '');
    const byBaseName = new Map<string, GraphFunction[]>();
    for (const fn of sourceFunctions) getOrCreate(byBaseName, baseName(fn.name), () => []).push(fn);
    // The filter skips callbacks that the compiler generated for its helpers, such as `__awaiter`.
    return new Map(
      (typeof built === 'string' ? [] : built.functions)
        .filter(({ passedTo }) => !passedTo[0]?.callee.startsWith('__'))
        .map(({ label, line, column }) => [`${line}:${column}`, byBaseName.get(baseName(label))?.shift()]),
    );
  }
  return ({ path, line, column }) =>
    getOrCreate(functionsByPath, path, () => indexByPosition(path)).get(`${line}:${column}`);
}
