import { type BundledModules, bundles } from '../../../hooks/index.js';
import type { RuleConfig } from '../../config/rules.js';
import type { Settings } from '../../config/settings.js';
import { type ConfigProvider, followProvider } from '../../instrumentation/config-provider.js';
import type { ProbeManager } from '../../instrumentation/manager.js';
import type { Probe } from '../../probe/define.js';
import type { RuleOwner } from '../../rules/live-rule.js';
import { ruleRegistry } from '../../rules/registry.js';
import type { LiveSettings } from '../settings/live-settings.js';

/**
 * The interface through which a bundle uses the agent that runs in its thread. That agent may have been
 * started by the preload flag or by another bundle, and so may be another version. Any change to this
 * interface needs a new `KEY`.
 */
export interface Host {
  readonly modules: BundledModules;
  /**
   * Adds a bundle's probes, rules, settings and provider. Probes and rules whose ids the agent already has
   * are ignored.
   */
  adopt(parts: {
    probes?: readonly Probe[];
    rules?: readonly RuleConfig[];
    settings?: Settings;
    provider?: ConfigProvider;
  }): void;
}

const KEY = Symbol.for('probewright.host.1');

export const findHost = (): Host | undefined => (globalThis as { [KEY]?: Host })[KEY];

/** Makes this agent available to the bundles that load later in this thread. */
export function publishHost(manager: ProbeManager, live: LiveSettings, owner: RuleOwner): void {
  let hasProvider = false;
  const host: Host = {
    modules: bundles,
    adopt({ probes = [], rules = [], settings, provider }) {
      bundles.isInUse = true;
      ruleRegistry.install();
      manager.add(probes, rules, owner);
      live.addBundled(settings);
      if (provider && !hasProvider) {
        void followAgentProvider(provider, manager, live);
        hasProvider = true;
      }
    },
  };
  Object.defineProperty(globalThis, KEY, { value: host, configurable: true });
}

/**
 * Applies a configuration provider's values for the life of the process. Resolves once the initial value is
 * applied.
 */
export function followAgentProvider(
  provider: ConfigProvider,
  manager: ProbeManager,
  live: LiveSettings,
): Promise<void> {
  const known = { ...manager.known(), hasSampling: true };
  return followProvider(
    provider,
    known,
    (settings) => live.setProvided(settings),
    new AbortController().signal,
  );
}
