import { resolveFrom } from '../../agent/resolve.js';
import type { Inspection } from '../../inspection/inspect.js';
import type { Installed } from '../../inspection/installed.js';
import { candidateFiles, problemLines, rewriteAll } from '../../inspection/sources.js';
import type { FileReport } from '../../rules/protocol.js';
import { splitReference } from '../../rules/references.js';
import { checkCompiledDirectives } from './compiled.js';
import type { Finding } from './findings.js';

export function checkRules(inspection: Inspection, installed: readonly Installed[]): Finding[] {
  const { rules, assembly, mistakes } = inspection;
  if (rules.length === 0) return [{ level: 'note', message: 'no rule is on, and neither are directives' }];
  const reports: FileReport[] = [];
  for (const { path, sites, problems } of rewriteAll(inspection, candidateFiles(inspection, installed)))
    reports.push({ path, sites, problems });
  // A mistake in a directive is found both in the source and through the source map of its build.
  const problems = [...new Set(reports.flatMap(problemLines))];
  const findings = [
    ...problems.map((message): Finding => ({ level: 'problem', message })),
    ...checkCompiledDirectives(inspection, reports),
  ];

  for (const rule of rules) {
    const { id, functions, folder } = rule;
    const matches = countMatches(id, reports);
    // A rule reports through the configuration, which knows its line.
    const located = (report: (message: string) => void, message: string) => {
      report(message);
      return mistakes.pop() ?? message;
    };
    const label = id === 'directives/span' ? '//otel:span' : `the rule "${id}"`;
    const message = `${label} matches ${matches === 0 ? 'nothing' : `${matches} place${matches === 1 ? '' : 's'}`}`;
    // Probes and packages bring rules for libraries that an app need not have.
    if (matches > 0 || !assembly.resolved.rules.includes(rule))
      findings.push({ level: matches > 0 ? 'ok' : 'note', message, rule: id, matches });
    else {
      const remedy = 'check its pointcut, and that a rule for a dependency has an import-path';
      findings.push({
        level: 'problem',
        message: located(rule.report, `${message}; ${remedy}`),
        rule: id,
        matches,
      });
    }

    // Importing the module could start the app, so it is only looked for.
    for (const { target, report } of functions) {
      if (typeof target === 'string' && resolveFrom(folder, splitReference(target)[0]) === undefined)
        findings.push({
          level: 'problem',
          message: located(report, `the module of ${target} cannot be found from ${folder}`),
          rule: id,
        });
    }
  }
  return findings;
}

/** A place that matches both in a source and in that source's compiled output counts once. */
function countMatches(id: string, reports: readonly FileReport[]): number {
  const matches = reports.flatMap(({ path, sites }) =>
    sites.filter(({ rules }) => rules.includes(id)).map((site) => ({ path, ...site })),
  );
  const lines = new Set(matches.map(({ path, line }) => `${path}:${line}`));
  return matches.filter(({ source }) => !source || !lines.has(`${source.path}:${source.line}`)).length;
}
