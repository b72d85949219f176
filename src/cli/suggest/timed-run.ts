import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { TIMINGS_VARIABLE, type TimedSite, type Timings } from '../../agent/timing/format.js';
import type { Graph, GraphFunction } from '../../analysis/graph.js';
import { remember } from '../../analysis/solver/agenda.js';
import type { Summary } from '../../analysis/summary/format.js';
import type { Pointcuts } from '../graph/rules.js';
import { runChild } from '../run/child.js';
import { tracingVariables } from '../run/environment.js';
import { SignalRelay } from '../run/signals.js';
import { complain } from '../terminal.js';

/** After a signal, an app may outlive the npm that started it. */
const GRACE_MS = 1000;

/** Nothing of such a run is exported. */
const VARIABLES = {
  OTEL_TRACES_EXPORTER: 'none',
  OTEL_METRICS_EXPORTER: 'none',
  OTEL_LOGS_EXPORTER: 'none',
  OTEL_CONFIG_FILE: undefined,
  OTEL_SDK_DISABLED: undefined,
  OTEL_TRACES_SAMPLER: undefined,
  PROBEWRIGHT_REWRITING_ENABLED: 'true',
};

export async function timeCommand(
  [command, ...args]: readonly string[],
  keepsStdoutClear: boolean,
): Promise<Timings[]> {
  const folder = mkdtempSync(join(tmpdir(), 'probewright-timings-'));
  const signals = new SignalRelay();
  try {
    const env = { ...process.env, ...tracingVariables(), ...VARIABLES, [TIMINGS_VARIABLE]: folder };
    const ending = await runChild(command as string, args, env, signals, keepsStdoutClear ? 2 : 'inherit');
    if (signals.count > 0) await sleep(GRACE_MS);
    else if (ending !== 0)
      complain(
        `the command ended with ${typeof ending === 'number' ? `exit code ${ending}` : ending}; what it ran until then counts`,
      );
    const files = readdirSync(folder).filter((name) => name.endsWith('.json'));
    return files.sort().map((name) => JSON.parse(readFileSync(join(folder, name), 'utf8')));
  } finally {
    signals.close();
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** A function of a compiled file is the one in the source that has its name, and as many namesakes before it. */
export function functionFinder(
  graph: Graph,
  pointcuts: Pointcuts,
  summarise: (path: string) => Summary | string,
): (site: TimedSite) => GraphFunction | undefined {
  const byFile = new Map<unknown, GraphFunction[]>();
  for (const fn of graph.functions) if (fn.facts) remember(byFile, fn.file, () => []).push(fn);
  const sources = new Map(
    graph.files.flatMap((file) =>
      pointcuts.pathsOf(file).map((path, at) => [path, { file, isBuilt: at > 0 }] as const),
    ),
  );
  const places = new Map<string, Map<string, GraphFunction | undefined>>();

  function placesIn(path: string): Map<string, GraphFunction | undefined> {
    const source = sources.get(path);
    const own = byFile.get(source?.file) ?? [];
    if (!source?.isBuilt) return new Map(own.map((fn) => [`${fn.line}:${fn.facts?.column}`, fn]));
    const built = summarise(path);
    // A compiler may drop an owner, and put a module's name before an import's.
    const gist = (label: string) => label.replace(/^\S*\./, '');
    const namesakes = new Map<string, GraphFunction[]>();
    for (const fn of own) remember(namesakes, gist(fn.name), () => []).push(fn);
    return new Map(
      (typeof built === 'string' ? [] : built.functions)
        .filter(({ passedTo }) => !passedTo[0]?.callee.startsWith('__'))
        .map(({ label, line, column }) => [`${line}:${column}`, namesakes.get(gist(label))?.shift()]),
    );
  }
  return ({ path, line, column }) => remember(places, path, () => placesIn(path)).get(`${line}:${column}`);
}
