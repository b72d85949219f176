// Builds a project's call graph by static analysis. Shared by the `graph`, `suggest` and `points` commands.
import { existsSync, realpathSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { InvalidArgumentError, Option } from 'commander';
import { analyse } from '../../analysis/analyse.js';
import type { Graph } from '../../analysis/graph.js';
import type { SummaryOptions } from '../../analysis/link/sources.js';
import { cacheParentOf } from '../../config/cache-location.js';
import type { Configuration } from '../../config/configuration.js';
import { CliError, EXIT_USAGE, printDiagnostic } from '../terminal.js';

/** Progress appears only after this long, so that a quick analysis prints none. */
const PROGRESS_DELAY_MS = 500;
/** The minimum time between two updates of the progress line. */
const PROGRESS_INTERVAL_MS = 100;
/**
 * The most lines printed for each list in `reportGraphGaps`. `probewright graph --json` has the full lists.
 */
const MAX_LISTED = 10;
/** Moves the cursor to the start of the line and erases the line. */
const CLEAR_LINE = '\r\x1b[K';

export const createBudgetOption = (): Option =>
  new Option(
    '--budget <steps>',
    'how many steps the solver may take (default: by the size of the app)',
  ).argParser((text) => {
    if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It takes a whole number from 1 on.');
    return Number(text);
  });

export function resolveFolder(folder: string): string {
  if (!existsSync(folder) || !statSync(folder).isDirectory()) {
    throw new CliError(`${resolve(folder)} is not a folder`, EXIT_USAGE);
  }
  return realpathSync(folder);
}

/** Returns the options that make the analysis cache its per-file results in the agent's cache folder. */
export function cacheOptions({ rewriting, appFolder }: Configuration): SummaryOptions {
  return { cacheIn: cacheParentOf(rewriting, appFolder) };
}

export function analyseFolder(
  folder: string,
  options: SummaryOptions & { readonly budget?: number | undefined },
): Graph {
  let nextProgressAt = performance.now() + PROGRESS_DELAY_MS;
  let hasShown = false;
  const onProgress = (message: string) => {
    if (!process.stderr.isTTY || performance.now() < nextProgressAt) return;
    process.stderr.write(CLEAR_LINE + message);
    nextProgressAt = performance.now() + PROGRESS_INTERVAL_MS;
    hasShown = true;
  };
  // Nearly all objects that the analysis allocates stay alive. V8 reacts to a high survival rate by growing
  // the young generation, here to about 150 MB, so turn that growth off.
  setFlagsFromString('--semi-space-growth-factor=1');
  const graph = analyse(folder, { ...options, onProgress });
  if (hasShown) process.stderr.write(CLEAR_LINE);
  if (graph.files.length + graph.skipped.length === 0) {
    throw new CliError(`there is no JavaScript or TypeScript in ${folder}; name the app's folder`);
  }
  return graph;
}

/**
 * Prints to stderr what the graph lacks: skipped files, code that the analysis could not follow (such as
 * `eval`), and whether the analysis stopped at its step limit (`--budget`).
 */
export function reportGraphGaps({ skipped, gaps, isPartial }: Graph): void {
  const lists = [
    ['skipped', skipped.map(({ file, reason }) => `${file} is skipped, as ${reason}`)],
    ['not followed', gaps.map(({ file, line, reason }) => `${file}:${line}: not followed: ${reason}`)],
  ] as const;
  for (const [label, lines] of lists) {
    for (const line of lines.slice(0, MAX_LISTED)) printDiagnostic(line);
    if (lines.length > MAX_LISTED) {
      printDiagnostic(
        `${lines.length - MAX_LISTED} more are ${label}; \`probewright graph --json\` lists them all`,
      );
    }
  }
  if (isPartial) {
    printDiagnostic(
      'the graph is partial, as the solver has reached its budget; name a smaller folder, or raise --budget',
    );
  }
}
