import type { TraceMap } from '@jridgewell/trace-mapping';
import MagicString from 'magic-string';
import { ANONYMOUS } from '../facts.js';
import { directiveNames } from '../pointcuts.js';
import { IGNORE, type RewriteJob, type Rewritten, type SiteEntry } from '../protocol.js';
import { decodeMap, restoreDirectives, withSourceLocation } from './build-map.js';
import { directiveName, findDirectives } from './directives.js';
import {
  aroundCall,
  aroundFunction,
  findCallObstacle,
  findObstacle,
  freshPrefix,
  linkTo,
  siteTable,
} from './injection.js';
import { writeOutput } from './output.js';
import { type Selected, select } from './selection.js';
import { type Survey, survey } from './survey.js';
import { endOf, type Problem, parseFile, startOf } from './syntax.js';
import { transplant } from './transplant.js';

// For the command line, which would otherwise carry a second parser.
export { eachChild, parseFile } from './syntax.js';

/** Applies rules to a file. The result depends on the job alone. A file that cannot be parsed is left as it is. */
export function rewrite(job: RewriteJob): Rewritten {
  try {
    return rewriteOrThrow(job);
  } catch (error) {
    return { sites: [], problems: [syntaxProblem(error, 'no rule is applied to this file')] };
  }
}

/** Describes an error of the parser, and rethrows any other. */
function syntaxProblem(error: unknown, consequence: string): Problem {
  const { loc, message } = error as Error & { loc?: { line: number; column: number } };
  if (!loc) throw error;
  const reason = message.replace(/\.? \(\d+:\d+\)$/, '');
  return { line: loc.line, column: loc.column + 1, message: `${reason}; ${consequence}` };
}

/** Whether the original sources have more directives than the compiler has left above functions. */
function hasLostDirectives(compiled: Survey, { originals = [], rules }: RewriteJob): boolean {
  const names = [...new Set([IGNORE, ...directiveNames(rules)])];
  const counts = originals.flatMap(({ content }) => names.map((name) => content.split(name).length - 1));
  const kept = compiled.functions.flatMap(({ directives }) => directives);
  return counts.reduce((sum, count) => sum + count, 0) > kept.length;
}

/** Returns the problems that it finds in the original sources. */
function restoreAllDirectives(
  compiled: Survey,
  map: TraceMap,
  { originals = [], rules }: RewriteJob,
): Problem[] {
  return originals.flatMap((original) => {
    const { path, content } = original;
    const inOriginal: Problem[] = [];
    try {
      // webpack may append a query to the name, whose extension selects the grammar.
      const job = { path: path.replace(/\?\w*$/, ''), source: content.replace(/^\uFEFF/, ''), rules };
      restoreDirectives(compiled, surveyWithDirectives(job, inOriginal), original, map, inOriginal);
    } catch (error) {
      inOriginal.push(syntaxProblem(error, 'the directives in this file are ignored'));
    }
    return inOriginal.map((problem) => ({ ...problem, path }));
  });
}

function rewriteOrThrow(job: RewriteJob): Rewritten {
  const { path, source, written, map, rules } = job;
  let problems: Problem[] = [];
  const asWritten = surveyWithDirectives(job, problems);
  const buildMap = decodeMap(job.buildMap);
  // A directive that the compiler has moved, as TypeScript does among decorators, is not the user's mistake.
  if (buildMap && hasLostDirectives(asWritten, job))
    problems = restoreAllDirectives(asWritten, buildMap, job);
  let running = asWritten;
  let selection = select(asWritten, rules, path);
  if (written !== undefined && map !== undefined && selection.functions.length + selection.calls.length > 0) {
    running = survey(parseFile(source, path), new Map());
    selection = transplant(selection, asWritten, running, map, problems);
  }

  const unless = <Point>(list: Selected<Point>[], obstacle: (point: Point) => string | undefined) =>
    list.filter(({ point, entry: { name, line, column } }) => {
      const reason = obstacle(point);
      if (reason) problems.push({ line, column, message: `${name} is left as it is, because ${reason}` });
      return !reason;
    });
  const functions = unless(selection.functions, findObstacle);
  const calls = unless(selection.calls, findCallObstacle);
  const sites = [...functions, ...calls].map((each) =>
    buildMap ? withSourceLocation(each, buildMap, job) : each.entry,
  );
  problems.sort((a, b) => a.line - b.line || a.column - b.column);
  if (sites.length === 0) return { sites, problems };

  const prefix = freshPrefix(source);
  const link = job.ahead?.runtime && linkTo(job.ahead.runtime, prefix, running.program, running.topScope);
  const plain = { path: job.ahead?.path ?? path, sites };
  const table = job.ahead?.conceal?.(plain) ?? plain;
  const renamed = functions.map((each, index) =>
    table === plain || each.point.name === ANONYMOUS
      ? each
      : { ...each, point: { ...each.point, name: (table.sites[index] as SiteEntry).name } },
  );
  const insertions = [
    ...(link?.insertions ?? []),
    ...renamed.flatMap((each, index) => aroundFunction(each, `${prefix}(${index})`, prefix)),
    ...calls.flatMap(({ point }, index) => aroundCall(point, `${prefix}(${functions.length + index})`)),
  ];
  const tail = siteTable(table, prefix, running.topScope, link?.runtime) + (link?.tail ?? '');
  return {
    code: writeOutput(source, path, insertions, tail, job.ahead?.earlierMap ? undefined : map),
    sites,
    problems,
  };
}

/** Takes out the comments that are directives. Each runs to the end of its line, so no code moves. */
export function withoutDirectives(source: string, path: string, names: readonly string[]): string {
  const all = [IGNORE, ...names];
  if (!all.some((name) => source.includes(name))) return source;
  const text = new MagicString(source);
  for (const comment of parseFile(source, path).comments ?? [])
    if (all.includes(directiveName(comment))) text.remove(startOf(comment), endOf(comment));
  return text.toString();
}

export function surveyWithDirectives(
  { path, source, written = source, rules }: RewriteJob,
  problems: Problem[],
): Survey {
  const file = parseFile(written, path);
  const directives = findDirectives(
    written,
    file.comments ?? [],
    new Set([IGNORE, ...directiveNames(rules)]),
    problems,
  );
  const found = survey(file, directives);
  const placed = new Set(found.functions.flatMap((point) => point.directives));
  for (const directive of [...directives.values()].flat()) {
    const { name, line, column } = directive;
    if (!placed.has(directive))
      problems.push({
        line,
        column,
        message: `//${name} is ignored; it must stand above a function, a method or an assigned arrow`,
      });
  }
  return found;
}
