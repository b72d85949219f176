import type { Configuration, ProbesAndRules, ResolvedSettings } from '../../config/configuration.js';
import type { AnyProbeFactory, Probe } from '../../probe/define.js';
import { builtInProbes } from './built-ins.js';
import type { Used } from './use.js';

/**
 * Everything that the agent will run, before any of it has started: the probes, the rules (which select
 * functions to trace) and their settings.
 */
export interface AgentPlan {
  readonly builtIns: readonly AnyProbeFactory[];
  /**
   * The built-in probes, and the probes from the modules listed under `use` in `.otel.yml`. A probe from
   * `use` replaces a built-in probe with the same id.
   */
  readonly probes: readonly Probe[];
  readonly used: Used;
  readonly probesAndRules: ProbesAndRules;
  readonly resolved: ResolvedSettings;
}

/**
 * Combines the built-in probes with the probes from `use`, and reads their settings. Invalid settings get a
 * warning.
 */
export function planAgent(configuration: Configuration, used: Used): AgentPlan {
  const builtIns = builtInProbes();
  const all = [...builtIns.map((factory) => factory()), ...used.probes];
  const probes = [...new Map(all.map((probe) => [probe.id, probe])).values()];
  const probeRuleIds = probes.flatMap(({ id, definition }) =>
    Object.keys(definition.rules ?? {}).map((name) => `${id}/${name}`),
  );
  const subjects = {
    manifests: probes.map((probe) => probe.definition),
    usedIds: used.probes.map(({ id }) => id),
    packages: used.documents,
    foreignRuleIds: [...probeRuleIds, ...used.rules.map(({ id }) => id)],
  };
  return { builtIns, probes, used, probesAndRules: subjects, resolved: configuration.resolve(subjects) };
}
