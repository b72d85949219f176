// The rewriter's entry point. It parses a file, scans it for functions and calls, selects those that rules
// match, and inserts calls to the runtime around them.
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
 * Whether the original sources mention more directives than are attached to functions in the compiled code.
 */
function hasLostDirectives(compiled: FileScan, { originals = [], rules }: RewriteJob): boolean {
  const names = [...new Set([IGNORE_DIRECTIVE, ...directiveNames(rules)])];
  const counts = originals.flatMap(({ content }) => names.map((name) => content.split(name).length - 1));
  const kept = compiled.functions.flatMap(({ directives }) => directives);
  return counts.reduce((sum, count) => sum + count, 0) > kept.length;
}

/** Restores the directives of all original sources, and returns the problems found in those sources. */
function restoreAllDirectives(
  compiled: FileScan,
  map: TraceMap,
  { originals = [], rules }: RewriteJob,
): Problem[] {
  return originals.flatMap((original) => {
    const { path, content } = original;
    const problems: Problem[] = [];
    try {
      // webpack may append a query to the file name. Remove the query, because the extension selects the
      // grammar.
      const job = { path: path.replace(/\?\w*$/, ''), source: content.replace(/^\uFEFF/, ''), rules };
      restoreDirectives(compiled, scanWithDirectives(job, problems), original, map, problems);
    } catch (error) {
      problems.push(toSyntaxProblem(error, 'the directives in this file are ignored'));
    }
    return problems.map((problem) => ({ ...problem, path }));
  });
}

function rewriteOrThrow(job: RewriteJob): Rewritten {
  const { path, source, written, map, rules } = job;
  let problems: Problem[] = [];
  const asWritten = scanWithDirectives(job, problems);
  const buildMap = decodeMap(job.buildMap);
  // Replace the problems found so far. They may concern directives that the compiler has moved, as TypeScript
  // does among decorators, which is not the user's mistake.
  if (buildMap && hasLostDirectives(asWritten, job))
    problems = restoreAllDirectives(asWritten, buildMap, job);
  // If a loader has compiled the file, select in the file as written, then map the selection to the compiled
  // code.
  let running = asWritten;
  let selection = select(asWritten, rules, path);
  if (written !== undefined && map !== undefined && selection.functions.length + selection.calls.length > 0) {
    running = scanFile(parseFile(source, path), new Map());
    selection = mapSelectionToCompiled(selection, asWritten, running, map, problems);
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
    job.ahead?.runtime && generateRuntimeLink(job.ahead.runtime, prefix, running.program, running.topScope);
  const plainTable = { path: job.ahead?.path ?? path, sites };
  const table = job.ahead?.conceal?.(plainTable) ?? plainTable;
  // In a concealed build, the inner functions take their hashed names from the table.
  const renamed = functions.map((selected, index) => {
    if (table === plainTable || selected.point.name === ANONYMOUS) return selected;
    return { ...selected, point: { ...selected.point, name: (table.sites[index] as SiteEntry).name } };
  });
  const insertions = [
    ...(link?.insertions ?? []),
    ...renamed.flatMap((selected, index) => wrapFunction(selected, `${prefix}(${index})`, prefix)),
    ...calls.flatMap(({ point }, index) => wrapCall(point, `${prefix}(${functions.length + index})`)),
  ];
  const tail = generateSiteTable(table, prefix, running.topScope, link?.runtime) + (link?.tail ?? '');
  return {
    code: writeOutput(source, path, insertions, tail, job.ahead?.earlierMap ? undefined : map),
    sites,
    problems,
  };
}

/**
 * Removes directive comments, for a concealed build. They end their lines, so the code keeps its positions.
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

/** Parses and scans a file as it was written. Malformed and misplaced directives are added to `problems`. */
export function scanWithDirectives(
  { path, source, written = source, rules }: RewriteJob,
  problems: Problem[],
): FileScan {
  const file = parseFile(written, path);
  const names = new Set([IGNORE_DIRECTIVE, ...directiveNames(rules)]);
  const directives = findDirectives(written, file.comments ?? [], names, problems);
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
