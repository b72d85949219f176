import { warn } from '../base/diag.js';
import { cacheParentOf } from '../config/cache-location.js';
import { ProbeManager } from '../instrumentation/manager.js';
import { rulebook } from '../rules/rulebook.js';
import { adviceModules } from './advice.js';
import { type Assembly, assembleAgent } from './assembly.js';
import type { CompileCache } from './compile-cache.js';
import { scheduleSaving } from './compile-cache-saving.js';
import { mayHaveImported } from './earlier-preloads.js';
import { followAgentProvider } from './host.js';
import { warnOfIdleRules } from './idle-rules.js';
import { type Launch, launch } from './launch.js';
import { LiveSettings } from './live-settings.js';
import { hideLoaderThread } from './loader-thread.js';
import { type Importer, importEach, requireEach } from './modules.js';
import { warnOfNeighbours } from './neighbours.js';
import { enterPlace, type Place } from './place.js';
import { Usage } from './use.js';

/**
 * The zero-code product: configuration, SDK and probes, in that order. Without an `importer`, the app runs as soon as
 * this returns, so nothing is awaited until all has started that can.
 */
export async function startAgent(
  importer: Importer | undefined,
  cache: CompileCache | undefined,
): Promise<void> {
  const place = enterPlace();
  const starting = start(place, importer, cache);
  if (!importer) place.leave();
  await starting.finally(() => importer && place.leave());
}

async function start(
  { app, inFolder }: Place,
  importer: Importer | undefined,
  cache: CompileCache | undefined,
): Promise<void> {
  const canWait = importer !== undefined;
  const launched = inFolder(() => launch(app));
  if (cache) scheduleSaving(cache, launched && cacheParentOf(launched.configuration.rewriting, app.folder));
  if (!launched) return;
  const { configuration, owner } = launched;
  hideLoaderThread();

  const usage = new Usage(configuration);
  if (canWait) await usage.importRest(importer);
  else usage.requireSome();
  const assemble = () => assembleAgent(configuration, usage.loaded);
  // The settings of a probe that is yet to load look like mistakes.
  const assembly = usage.isWhole ? assemble() : launched.quietly(assemble);
  const { builtIns, probes, used, resolved } = assembly;
  rulebook.libraries = [
    ...new Set(probes.flatMap(({ definition }) => definition.targets?.map((each) => each.package) ?? [])),
  ];
  const ownRules = resolved.rules.map((rule) => rulebook.add(rule, owner));
  const rules = [...ownRules, ...used.rules.map((rule) => rulebook.add(rule, owner))];

  const isFirstToLoad = configuration.use.length === 0 && !mayHaveImported(canWait);
  const manager = new ProbeManager(probes, {}, { fallbacks: builtIns, isFirstToLoad, rules });
  const settings = new LiveSettings(manager, resolved);
  const provided = used.configProvider && followAgentProvider(used.configProvider, manager, settings);
  if (canWait) await provided;
  const started = manager.startNow();
  if (canWait) await started;
  launched.publish(manager, settings);

  // The hooks are in place by now, so that what advice imports is instrumented as well.
  const advice = canWait ? adviceModules(rules) : requireEach(adviceModules(rules));
  // A package may well have rules for libraries that this app does not use.
  warnOfIdleRules(ownRules.filter((rule) => rule.isApplied()));
  warnOfNeighbours(used.probes.length > 0);
  if (usage.isWhole) launched.watch(settings, assembly);

  await started;
  await importEach(advice, importer);
  if (usage.isWhole) return;
  await usage.importRest();
  addLatecomers(launched, manager, settings, assembly, assemble());
}

/** Starts what the modules with top-level `await` have brought, which under `--require` load after the app has begun. */
function addLatecomers(
  launched: Launch,
  manager: ProbeManager,
  settings: LiveSettings,
  first: Assembly,
  whole: Assembly,
): void {
  const late = whole.used.probes.filter((probe) => !first.used.probes.includes(probe));
  for (const { id, definition } of late) {
    const missed = first.probes.some((probe) => probe.id === id)
      ? 'to replace the probe of that name'
      : definition.rules && 'for its rules to reach what the app has loaded';
    if (missed)
      warn(
        `probe "${id}" comes from a module with top-level await, which --require loads too late ${missed}; ` +
          'remove the await, or start with --import probewright/register',
      );
  }
  manager.add(late, [], launched.owner);
  settings.setResolved(whole.resolved);
  const { configProvider } = whole.used;
  if (configProvider && !first.used.configProvider)
    void followAgentProvider(configProvider, manager, settings);
  launched.watch(settings, whole);
}
