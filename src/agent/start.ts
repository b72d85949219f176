import type { App } from '../config/app.js';
import { ProbeManager } from '../instrumentation/manager.js';
import { rulebook } from '../rules/rulebook.js';
import { loadAdvice } from './advice.js';
import { warnOfNewerApiCopies } from './api-copies.js';
import { assembleAgent } from './assembly.js';
import { mayHaveImported } from './earlier-preloads.js';
import { followAgentProvider } from './host.js';
import { warnOfIdleRules } from './idle-rules.js';
import { launch } from './launch.js';
import { LiveSettings } from './live-settings.js';
import { asInParentThread } from './parent-thread.js';

/** The zero-code product: configuration, SDK and probes, in that order. */
export function startAgent(): Promise<void> {
  return asInParentThread(start);
}

async function start(app: App): Promise<void> {
  const launched = launch(app);
  if (!launched) return;
  const { configuration, owner } = launched;

  const assembly = await assembleAgent(configuration);
  const { builtIns, probes, used, resolved } = assembly;
  rulebook.libraries = [
    ...new Set(probes.flatMap(({ definition }) => definition.targets?.map((each) => each.package) ?? [])),
  ];
  const ownRules = resolved.rules.map((rule) => rulebook.add(rule, owner));
  const rules = [...ownRules, ...used.rules.map((rule) => rulebook.add(rule, owner))];

  const isFirstToLoad = configuration.use.length === 0 && !mayHaveImported();
  const manager = new ProbeManager(probes, {}, { fallbacks: builtIns, isFirstToLoad, rules });
  const settings = new LiveSettings(manager, resolved);
  if (used.configProvider) await followAgentProvider(used.configProvider, manager, settings);
  await manager.start();
  launched.finish(manager, settings, assembly);
  await loadAdvice(rules);
  // A package may well have rules for libraries that this app does not use.
  warnOfIdleRules(ownRules.filter((rule) => rule.isApplied()));
  await warnOfNewerApiCopies();
}
