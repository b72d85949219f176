// Which of the app's rules select a place already.
import { sep } from 'node:path';
import type { CallSummary, FunctionSummary, Summary } from '../../analysis/summary/format.js';
import type { RuleConfig } from '../../config/rules.js';
import type { Inspection } from '../../inspection/inspect.js';
import { ANONYMOUS, isFunction, selectAmong } from '../../rules/facts.js';
import { isFile } from '../../rules/files.js';
import { directiveNames, type Leaf, narrow, positiveLeaves } from '../../rules/pointcuts.js';
import { isCall, normalise } from '../../rules/targets.js';

export const directivesOf = ({ rules }: Inspection): string[] => directiveNames(rules).sort();

export const isDependency = (path: string, appFolder: string): boolean =>
  path.includes(`${sep}node_modules${sep}`, path.startsWith(appFolder + sep) ? appFolder.length : 0);

/** `paths` are those under which the file may run. */
export function rulesSelecting(
  { app, configuration }: Inspection,
  rules: readonly RuleConfig[],
  { functions, calls }: Summary,
  paths: readonly string[],
): Map<FunctionSummary | CallSummary, string[]> {
  const found = new Map<FunctionSummary | CallSummary, string[]>();
  const selectable = functions.filter(({ isExempt }) => !isExempt);
  for (const path of paths) {
    const question = { path, isDependency: isDependency(path, app.folder), appFolder: app.folder };
    const fits = (leaf: Leaf) => isFile(leaf, question, [app.folder, configuration.folder]);
    for (const { id, pointcut } of rules) {
      if (
        question.isDependency &&
        !positiveLeaves(pointcut).some((leaf) => leaf.kind === 'import-path' && fits(leaf))
      )
        continue;
      const rest = narrow(pointcut, fits);
      const selected =
        rest === false
          ? []
          : [
              ...selectAmong(rest, selectable, isFunction, ({ name }) => name === ANONYMOUS),
              ...selectAmong(
                rest,
                calls,
                (call, leaf) => isCall(call, normalise(call.imported, path), leaf),
                () => true,
              ),
            ];
      for (const point of selected) found.set(point, [...new Set([...(found.get(point) ?? []), id])]);
    }
  }
  return found;
}
