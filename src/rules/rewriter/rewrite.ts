import MagicString from 'magic-string';
import { ANONYMOUS } from '../facts.js';
import { leavesOf } from '../pointcuts.js';
import type { RewriteJob, Rewritten, SiteEntry } from '../protocol.js';
import { directiveName, findDirectives, IGNORE } from './directives.js';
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
    const { loc, message } = error as Error & { loc?: { line: number; column: number } };
    if (!loc) throw error;
    const reason = `${message.replace(/\.? \(\d+:\d+\)$/, '')}; no rule is applied to this file`;
    return { sites: [], problems: [{ line: loc.line, column: loc.column + 1, message: reason }] };
  }
}

function rewriteOrThrow(job: RewriteJob): Rewritten {
  const { path, source, written, map, rules } = job;
  const problems: Problem[] = [];
  const asWritten = surveyWithDirectives(job, problems);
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
  const sites = [...functions, ...calls].map(({ entry }) => entry);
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
  const named = rules
    .flatMap(({ pointcut }) => leavesOf(pointcut))
    .filter(({ kind }) => kind === 'directive');
  const directives = findDirectives(
    written,
    file.comments ?? [],
    new Set([IGNORE, ...named.map(({ value }) => value)]),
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
