import { warn } from '../base/diag.js';
import { readRules } from '../config/rules.js';
import type { Report } from '../config/values.js';
import type { LiveRule } from '../rules/live-rule.js';
import { ruleRegistry } from '../rules/registry.js';
import type { ProbeRunner } from './runner.js';

/**
 * Registers the rules in a probe's definition, with ids of the form `<probe>/<rule>`. A rule selects
 * functions by name or file, and the agent traces those functions by rewriting their source code when it is
 * loaded. A probe's rules apply only while the probe is enabled and has not failed.
 */
export function registerProbeRules(runner: ProbeRunner): LiveRule[] {
  const { id, rules } = runner.definition;
  if (rules === undefined) return [];
  const { appFolder } = ruleRegistry;
  const report: Report = (path, message) => warn(`probe "${id}", ${path.join('.')}: ${message}`);
  const owner = {
    folders: [appFolder],
    isEnabled: () => runner.isEnabled() && !runner.hasFailed(),
    context: () => runner.context(),
  };
  return readRules(rules, ['rules'], appFolder, report).flatMap((rule) => {
    if (rule.functions.every(({ target }) => typeof target === 'function')) {
      return [ruleRegistry.add({ ...rule, id: `${id}/${rule.id}` }, owner)];
    }
    rule.report("a probe's advice must be the function itself; the rule is skipped");
    return [];
  });
}
