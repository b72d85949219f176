import { printable } from '../base/diag.js';
import type { Concealer } from '../inspection/conceal.js';
import type { Inspection } from '../inspection/inspect.js';
import { formatProblems } from '../inspection/sources.js';
import type { FileReport } from '../rules/protocol.js';

/** Collects what a build has instrumented and skipped, for the report that is printed when the build ends. */
export class BuildSummary {
  readonly #inspection: Inspection;
  readonly #concealer: Concealer | undefined;
  readonly #instrumented = new Set<string>();
  readonly #skipped = new Set<string>();
  /**
   * The probes that target a package in the bundle. A key is the probe's label in the report, such as
   * `the probe "acme"`, and its value is the package's name and version.
   */
  readonly #expected = new Map<string, string>();
  readonly #reports = new Map<string, FileReport>();

  constructor(inspection: Inspection, concealer?: Concealer) {
    this.#concealer = concealer;
    this.#inspection = inspection;
  }

  addInstrumented(library: string, probe: string): void {
    this.#instrumented.add(`${library}, by ${probe}`);
  }

  /**
   * Records that the bundle contains a package that a probe targets. `format` warns if the bundle turns out
   * to contain none of the files that the probe attaches to.
   */
  addExpected(library: string, probe: string): void {
    // If a probe has several packages, keep the first in sort order, so that the report does not depend on
    // the order in which files were bundled.
    const earlier = this.#expected.get(probe);
    if (earlier === undefined || library < earlier) this.#expected.set(probe, library);
  }

  addSkipped(subject: string, reason: string): void {
    this.#skipped.add(`${subject}: ${reason}`);
  }

  addReport(report: FileReport): void {
    this.#reports.set(report.path, report);
  }

  /**
   * Returns the report. With `onlyProblems`, it omits what was instrumented, so it is empty for a clean
   * build.
   */
  format(onlyProblems: boolean): string {
    const { rules, plan, mistakes } = this.#inspection;
    const reports = [...this.#reports.values()];
    const instrumented = [...this.#instrumented].sort();
    const skipped = [...this.#skipped].sort();
    for (const [probe, library] of this.#expected) {
      if (!instrumented.some((line) => line.includes(probe))) {
        skipped.push(
          `${library}: the bundle has none of the files that ${probe} attaches to, as when the bundler takes ` +
            'another build of the package than Node does; make the package external',
        );
      }
    }
    for (const rule of rules) {
      const count = reports
        .flatMap(({ sites }) => sites)
        .filter((site) => site.rules.includes(rule.id)).length;
      const alias = this.#concealer?.ruleId(rule.id) ?? rule.id;
      const named = `the rule "${rule.id}"${alias === rule.id ? '' : `, known in the bundle as ${alias}`}`;
      const label = rule.id === 'directives/span' ? '//otel:span' : named;
      if (count > 0) {
        instrumented.push(`${count} place${count === 1 ? '' : 's'}, by ${label}`);
      } else if (plan.resolved.rules.includes(rule)) {
        skipped.push(`${label}: it matches nothing in the bundle, and rules do not reach external packages`);
      }
    }
    const lines = [
      ...(onlyProblems
        ? []
        : ["Node's own modules and fetch", ...instrumented].map((line) => `instrumented ${line}`)),
      ...skipped.map((line) => `skipped ${line}`),
      ...mistakes,
      ...reports.flatMap(formatProblems).sort(),
    ];
    return lines.map((line) => `[probewright] ${printable(line)}\n`).join('');
  }
}
