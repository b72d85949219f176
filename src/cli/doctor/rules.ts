// Checks the rules for `probewright doctor`. A rule is usually an entry under `instrumentation` in .otel.yml.
// It selects functions and calls, which are named "sites". It then traces each site, or runs the user's own
// callbacks ("advice") around it. Directives, which are comments such as `//otel:span`, are implemented as a
// built-in rule.
import { resolveFrom } from '../../agent/loading/resolve.js';
import type { Inspection } from '../../inspection/inspect.js';
import type { Installed } from '../../inspection/installed.js';
import { formatProblems, listCandidateFiles, rewriteAll } from '../../inspection/sources.js';
import type { FileReport } from '../../rules/protocol.js';
import { splitReference } from '../../rules/references.js';
import { checkCompiledDirectives } from './compiled.js';
import type { Finding } from './findings.js';

/**
 * Applies the rules to the app's files, without changing the files on disk. Reports errors, the number of
 * sites that each rule matches, and advice modules that cannot be found.
 */
export function checkRules(inspection: Inspection, installed: readonly Installed[]): Finding[] {
  const { rules, plan, mistakes } = inspection;
  if (rules.length === 0) return [{ level: 'note', message: 'no rule is on, and neither are directives' }];
  const reports: FileReport[] = [];
  for (const { path, sites, problems } of rewriteAll(inspection, listCandidateFiles(inspection, installed))) {
    reports.push({ path, sites, problems });
  }
  // Skip duplicates. A malformed directive is reported once for its source file, and again for the compiled
  // file whose source map points to that source.
  const problems = [...new Set(reports.flatMap(formatProblems))];
  const findings = [
    ...problems.map((message): Finding => ({ level: 'problem', message })),
    ...checkCompiledDirectives(inspection, reports),
  ];

  for (const rule of rules) {
    const { id, functions, folder } = rule;
    const matches = countMatches(id, reports);
    // Returns `message` with its file and line in the configuration added. The `report` function adds that
    // location, but it pushes the result onto `mistakes` instead of returning it.
    const withConfigLocation = (report: (message: string) => void, message: string) => {
      report(message);
      return mistakes.pop() ?? message;
    };
    const label = id === 'directives/span' ? '//otel:span' : `the rule "${id}"`;
    const count = matches === 0 ? 'nothing' : `${matches} ${matches === 1 ? 'place' : 'places'}`;
    const message = `${label} matches ${count}`;
    // A rule that matches nothing is a problem only if it is in the app's own configuration
    // (`resolved.rules`). A rule that comes with a probe or a package may target code that this app does not
    // have.
    if (matches > 0 || !plan.resolved.rules.includes(rule)) {
      findings.push({ level: matches > 0 ? 'ok' : 'note', message, rule: id, matches });
    } else {
      const remedy = 'check its pointcut, and that a rule for a dependency has an import-path';
      findings.push({
        level: 'problem',
        message: withConfigLocation(rule.report, `${message}; ${remedy}`),
        rule: id,
        matches,
      });
    }

    // Check that each advice module resolves, but do not import it, because that could start the app.
    for (const { target, report } of functions) {
      if (typeof target === 'string' && resolveFrom(folder, splitReference(target)[0]) === undefined) {
        findings.push({
          level: 'problem',
          message: withConfigLocation(report, `the module of ${target} cannot be found from ${folder}`),
          rule: id,
        });
      }
    }
  }
  return findings;
}

/**
 * Counts the sites that a rule matches. A site that matches in both a source and its compiled output counts
 * once.
 */
function countMatches(id: string, reports: readonly FileReport[]): number {
  const matches = reports.flatMap(({ path, sites }) =>
    sites.filter(({ rules }) => rules.includes(id)).map((site) => ({ path, ...site })),
  );
  const lines = new Set(matches.map(({ path, line }) => `${path}:${line}`));
  return matches.filter(({ source }) => !source || !lines.has(`${source.path}:${source.line}`)).length;
}
