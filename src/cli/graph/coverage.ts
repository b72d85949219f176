// Works out which of the app's existing rules select each function and call of a file, without instrumenting
// the file. A rule is an entry under `instrumentation` in .otel.yml. Its pointcut is a boolean expression
// that says what the rule selects, and a leaf is one condition in it, such as `file` or `import-path`.
import { sep } from 'node:path';
import type { CallSummary, FunctionSummary, Summary } from '../../analysis/summary/format.js';
import type { RuleConfig } from '../../config/rules.js';
import type { Inspection } from '../../inspection/inspect.js';
import { ANONYMOUS, matchesFunction, selectPoints } from '../../rules/facts.js';
import { matchesFile } from '../../rules/files.js';
import { directiveNames, type Leaf, narrow, positiveLeaves } from '../../rules/pointcuts.js';
import { matchesCall, normaliseImport } from '../../rules/targets.js';

export const listDirectiveNames = ({ rules }: Inspection): string[] => directiveNames(rules).sort();

/**
 * Whether the path is under a node_modules folder. If the app itself is installed under node_modules, that
 * part of the path does not count.
 */
export const isDependency = (path: string, appFolder: string): boolean =>
  path.includes(`${sep}node_modules${sep}`, path.startsWith(appFolder + sep) ? appFolder.length : 0);

/**
 * Maps each function or call that a rule selects to the ids of those rules. `paths` are the paths under which
 * the file may run: its source, and its compiled output if it has one.
 */
export function findSelectingRules(
  { app, configuration }: Inspection,
  rules: readonly RuleConfig[],
  { functions, calls }: Summary,
  paths: readonly string[],
): Map<FunctionSummary | CallSummary, string[]> {
  const found = new Map<FunctionSummary | CallSummary, string[]>();
  const selectable = functions.filter(({ isExempt }) => !isExempt);
  for (const path of paths) {
    const fileQuery = { path, isDependency: isDependency(path, app.folder), appFolder: app.folder };
    const matchesLeaf = (leaf: Leaf) => matchesFile(leaf, fileQuery, [app.folder, configuration.folder]);
    for (const { id, pointcut } of rules) {
      // A rule applies to a dependency only if it names the package with `import-path`.
      const isNamedPackage = (leaf: Leaf) => leaf.kind === 'import-path' && matchesLeaf(leaf);
      if (fileQuery.isDependency && !positiveLeaves(pointcut).some(isNamedPackage)) continue;
      // Evaluate the leaves that test the file. `remainder` is the rest of the pointcut, which tests
      // functions and calls. It is `false` if the rule cannot select anything in this file.
      const remainder = narrow(pointcut, matchesLeaf);
      if (remainder === false) continue;
      const selected = [
        ...selectPoints(remainder, selectable, matchesFunction, ({ name }) => name === ANONYMOUS),
        ...selectPoints(
          remainder,
          calls,
          (call, leaf) => matchesCall(call, normaliseImport(call.imported, path), leaf),
          () => true,
        ),
      ];
      for (const point of selected) found.set(point, [...new Set([...(found.get(point) ?? []), id])]);
    }
  }
  return found;
}
