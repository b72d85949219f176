// What `graph`, `suggest` and `points` start from.
import { existsSync, realpathSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { InvalidArgumentError, Option } from 'commander';
import { analyse } from '../../analysis/analyse.js';
import type { Graph } from '../../analysis/graph.js';
import type { SummaryOptions } from '../../analysis/link/sources.js';
import { cacheParentOf } from '../../config/cache-location.js';
import type { Configuration } from '../../config/configuration.js';
import { complain, Failure, USAGE } from '../terminal.js';

const QUIET_MS = 500;
const MAX_LISTED = 10;

export const budgetOption = (): Option =>
  new Option(
    '--budget <steps>',
    'how many steps the solver may take (default: by the size of the app)',
  ).argParser((text) => {
    if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It takes a whole number from 1 on.');
    return Number(text);
  });

export function realFolder(given: string): string {
  if (!existsSync(given) || !statSync(given).isDirectory())
    throw new Failure(`${resolve(given)} is not a folder`, USAGE);
  return realpathSync(given);
}

/** Summaries go where rewritten files do. */
export function cacheOptions({ rewriting, appFolder }: Configuration): SummaryOptions {
  return { cacheIn: cacheParentOf(rewriting, appFolder) };
}

export function analyseFolder(
  folder: string,
  options: SummaryOptions & { readonly budget?: number | undefined },
): Graph {
  let shownAt = performance.now() + QUIET_MS;
  let hasShown = false;
  const onProgress = (message: string) => {
    if (!process.stderr.isTTY || performance.now() < shownAt) return;
    process.stderr.write(`\r\x1b[K${message}`);
    shownAt = performance.now() + 100;
    hasShown = true;
  };
  // Nearly all that the solver makes lives on, and V8 would answer that by a young generation of some 150 MB.
  setFlagsFromString('--semi-space-growth-factor=1');
  const graph = analyse(folder, { ...options, onProgress });
  if (hasShown) process.stderr.write('\r\x1b[K');
  if (graph.files.length + graph.skipped.length === 0)
    throw new Failure(`there is no JavaScript or TypeScript in ${folder}; name the app's folder`);
  return graph;
}

/** What the graph lacks, on stderr. */
export function sayWhatIsMissing({ skipped, gaps, isPartial }: Graph): void {
  const lists = [
    ['skipped', skipped.map(({ file, reason }) => `${file} is skipped, as ${reason}`)],
    ['not followed', gaps.map(({ file, line, reason }) => `${file}:${line}: not followed: ${reason}`)],
  ] as const;
  for (const [what, lines] of lists) {
    for (const line of lines.slice(0, MAX_LISTED)) complain(line);
    if (lines.length > MAX_LISTED)
      complain(`${lines.length - MAX_LISTED} more are ${what}; \`probewright graph --json\` lists them all`);
  }
  if (isPartial)
    complain(
      'the graph is partial, as the solver has reached its budget; name a smaller folder, or raise --budget',
    );
}
