// The entry point for inserting tracing code into a file. It parses the file and selects the functions and
// calls that match a rule (from `.otel.yml` or a probe). Each selected function or call is a "site", and is
// wrapped in code that calls `../runtime/site.ts`. A rule can match by a "directive", which is a comment such
// as `//otel:span` above a function.
import type { TraceMap } from '@jridgewell/trace-mapping';
import MagicString from 'magic-string';
import { ANONYMOUS } from '../facts.js';
import { directiveNames } from '../pointcuts.js';
import { IGNORE_DIRECTIVE, type RewriteJob, type Rewritten, type SiteEntry } from '../protocol.js';
import { decodeMap, restoreDirectives, withSourceLocation } from './build-map.js';
import { mapSelectionToCompiled } from './compiled-points.js';
import { findDirectives, getDirectiveName } from './directives.js';
import {
  chooseUniquePrefix,
  findCallObstacle,
  findObstacle,
  generateRuntimeLink,
  generateSiteTable,
  wrapCall,
  wrapFunction,
} from './injection.js';
import { writeOutput } from './output.js';
import { type FileScan, scanFile } from './scan.js';
import { type Selected, select } from './selection.js';
import { getEnd, getStart, type Problem, parseFile } from './syntax.js';

// Re-exported for the CLI, which would otherwise bundle a second copy of the parser.
export { eachChild, parseFile } from './syntax.js';

/** Applies rules to a file. The result depends only on the job. A syntax error is returned as a problem. */
export function rewrite(job: RewriteJob): Rewritten {
  try {
    return rewriteOrThrow(job);
  } catch (error) {
    return { sites: [], problems: [toSyntaxProblem(error, 'no rule is applied to this file')] };
  }
}

/** Converts a parser error to a problem. Any other error is rethrown. */
function toSyntaxProblem(error: unknown, consequence: string): Problem {
  const { loc, message } = error as Error & { loc?: { line: number; column: number } };
  if (!loc) throw error;
  const reason = message.replace(/\.? \(\d+:\d+\)$/, '');
  return { line: loc.line, column: loc.column + 1, message: `${reason}; ${consequence}` };
}

/**
 * Whether the build that produced this file may have removed or moved directives. Counts the directive names
 * in the original sources, and returns true if the compiled functions have fewer directives than that.
 */
function hasLostDirectives(compiled: FileScan, { originals = [], rules }: RewriteJob): boolean {
  const names = [...new Set([IGNORE_DIRECTIVE, ...directiveNames(rules)])];
  const counts = originals.flatMap(({ content }) => names.map((name) => content.split(name).length - 1));
  const kept = compiled.functions.flatMap(({ directives }) => directives);
  return counts.reduce((sum, count) => sum + count, 0) > kept.length;
}

/**
 * Copies the directives of the original sources to the compiled functions. Returns the problems found in
 * those sources.
 */
function restoreAllDirectives(
  compiled: FileScan,
  map: TraceMap,
  { originals = [], rules }: RewriteJob,
): Problem[] {
  return originals.flatMap((original) => {
    const { path, content } = original;
    const problems: Problem[] = [];
    try {
      // webpack may append a query to the file name. Remove it, because the parser chooses TypeScript or JSX
      // by the file's extension.
      const job = { path: path.replace(/\?\w*$/, ''), source: content.replace(/^\uFEFF/, ''), rules };
      restoreDirectives(compiled, scanWithDirectives(job, problems), original, map, problems);
    } catch (error) {
      problems.push(toSyntaxProblem(error, 'the directives in this file are ignored'));
    }
    return problems.map((problem) => ({ ...problem, path }));
  });
}

function rewriteOrThrow(job: RewriteJob): Rewritten {
  const { path, source, uncompiled, map, rules } = job;
  let problems: Problem[] = [];
  const diskScan = scanWithDirectives(job, problems);
  const buildMap = decodeMap(job.buildMap);
  // If the build lost directives, read them from the original sources, and report only the problems in those
  // sources. A problem in the build's output may not be the user's mistake: TypeScript, for example, can move
  // a directive that is written between decorators.
  if (buildMap && hasLostDirectives(diskScan, job)) problems = restoreAllDirectives(diskScan, buildMap, job);
  // Rules are matched against the file on disk. If a loader such as tsx has compiled the file, the compiled
  // code is what gets rewritten, so the selected functions and calls must then be located in that code.
  let runningScan = diskScan;
  let selection = select(diskScan, rules, path);
  if (
    uncompiled !== undefined &&
    map !== undefined &&
    selection.functions.length + selection.calls.length > 0
  ) {
    runningScan = scanFile(parseFile(source, path), new Map());
    selection = mapSelectionToCompiled(selection, diskScan, runningScan, map, problems);
  }

  const dropObstructed = <Point>(list: Selected<Point>[], obstacle: (point: Point) => string | undefined) =>
    list.filter(({ point, entry: { name, line, column } }) => {
      const reason = obstacle(point);
      if (reason) problems.push({ line, column, message: `${name} is left as it is, because ${reason}` });
      return !reason;
    });
  const functions = dropObstructed(selection.functions, findObstacle);
  const calls = dropObstructed(selection.calls, findCallObstacle);
  const sites = [...functions, ...calls].map((selected) =>
    buildMap ? withSourceLocation(selected, buildMap, job) : selected.entry,
  );
  problems.sort((a, b) => a.line - b.line || a.column - b.column);
  if (sites.length === 0) return { sites, problems };

  const prefix = chooseUniquePrefix(source);
  const link =
    job.ahead?.runtime &&
    generateRuntimeLink(job.ahead.runtime, prefix, runningScan.program, runningScan.topScope);
  const plainTable = { path: job.ahead?.path ?? path, sites };
  const table = job.ahead?.conceal?.(plainTable) ?? plainTable;
  // The bundler plugin's `conceal` option replaces the names in `table` with hashes. `wrapFunction` may write
  // a function's name into the output too, so give `wrapFunction` the hash instead of the real name.
  const renamed = functions.map((selected, index) => {
    if (table === plainTable || selected.point.name === ANONYMOUS) return selected;
    return { ...selected, point: { ...selected.point, name: (table.sites[index] as SiteEntry).name } };
  });
  const insertions = [
    ...(link?.insertions ?? []),
    ...renamed.flatMap((selected, index) => wrapFunction(selected, `${prefix}(${index})`, prefix)),
    ...calls.flatMap(({ point }, index) => wrapCall(point, `${prefix}(${functions.length + index})`)),
  ];
  const tail = generateSiteTable(table, prefix, runningScan.topScope, link?.runtime) + (link?.tail ?? '');
  return {
    code: writeOutput(source, path, insertions, tail, job.ahead?.earlierMap ? undefined : map),
    sites,
    problems,
  };
}

/**
 * Removes directive comments, for a build that hides the app's names (the `conceal` option). A directive is a
 * `//` comment that runs to the end of its line, so removing it does not change the line or column of any
 * code.
 */
export function withoutDirectives(source: string, path: string, names: readonly string[]): string {
  const allNames = [IGNORE_DIRECTIVE, ...names];
  if (!allNames.some((name) => source.includes(name))) return source;
  const text = new MagicString(source);
  for (const comment of parseFile(source, path).comments ?? []) {
    if (allNames.includes(getDirectiveName(comment))) text.remove(getStart(comment), getEnd(comment));
  }
  return text.toString();
}

/**
 * Parses and scans a file, using its text on disk if a loader has compiled it. Malformed and misplaced
 * directives are added to `problems`.
 */
export function scanWithDirectives(
  { path, source, uncompiled = source, rules }: RewriteJob,
  problems: Problem[],
): FileScan {
  const file = parseFile(uncompiled, path);
  const names = new Set([IGNORE_DIRECTIVE, ...directiveNames(rules)]);
  const directives = findDirectives(uncompiled, file.comments ?? [], names, problems);
  const scan = scanFile(file, directives);
  const attached = new Set(scan.functions.flatMap((point) => point.directives));
  for (const directive of [...directives.values()].flat()) {
    if (attached.has(directive)) continue;
    const { name, line, column } = directive;
    problems.push({
      line,
      column,
      message: `//${name} is ignored; it must stand above a function, a method or an assigned arrow`,
    });
  }
  return scan;
}
