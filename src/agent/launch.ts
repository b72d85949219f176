import { debug, setDebugging, warn } from '../base/diag.js';
import { VERSION } from '../base/version.js';
import type { App } from '../config/app.js';
import { Configuration } from '../config/configuration.js';
import { mergeTraceSettings, type TraceSettings } from '../config/trace-settings.js';
import type { ProbeManager } from '../instrumentation/manager.js';
import { telemetryFor } from '../instrumentation/providers.js';
import type { RuleOwner } from '../rules/live-rule.js';
import { rulebook } from '../rules/rulebook.js';
import { isSdkDisabled } from '../telemetry/setup/environment.js';
import { startTelemetry } from '../telemetry/setup/start.js';
import { setTraceSettings } from '../telemetry/spans/policy.js';
import { explainStatus } from './debug.js';
import { publishHost } from './host.js';
import type { LiveSettings } from './live-settings.js';
import { publishStatus } from './status.js';
import { TIMINGS_VARIABLE } from './timing/format.js';
import type * as Timing from './timing/index.js';
import type * as Watch from './watch.js';

/** The steps that starting by the flag and starting in a bundle have in common. */
export interface Launch {
  readonly configuration: Configuration;
  /** The owner of the rules from configuration files. */
  readonly owner: RuleOwner;
  /** Call it once the probes have started. */
  publish(manager: ProbeManager, settings: LiveSettings): void;
  /** Call it once all that is under `use` has loaded. */
  watch(settings: LiveSettings, read: Watch.Watched['assembly']): void;
  /** Runs `work` and reports none of the mistakes that it finds in the configuration. */
  quietly<Result>(work: () => Result): Result;
}

/** Reads the configuration and starts the SDK. It returns nothing if there is none for probes to use. */
export function launch(app: App, bundled?: TraceSettings): Launch | undefined {
  const knownMistakes: string[] = [];
  let isQuiet = false;
  const report = (message: string) => isQuiet || (knownMistakes.push(message) && warn(message));
  const configuration = isSdkDisabled() ? undefined : new Configuration(app.folder, process.env, report);
  // The modules under `use` may make spans as they load.
  setTraceSettings(mergeTraceSettings([bundled ?? {}, ...(configuration?.traces ?? [])]));
  const folder = process.env[TIMINGS_VARIABLE];
  const timing =
    folder && !bundled
      ? (require('#dist/timing') as typeof Timing).startTiming(folder, app.folder)
      : undefined;
  if (!startTelemetry(app, timing?.processor) || !configuration) return undefined;
  const { file } = configuration;
  setDebugging(configuration.debug);
  debug(
    `version ${VERSION} on Node ${process.versions.node}, for the app in ${app.folder}, with ${file ?? 'no .otel.yml'}`,
  );

  rulebook.appFolder = app.folder;
  rulebook.rewriting = configuration.rewriting;
  if (timing) rulebook.add(timing.rule, timing.owner);
  const owner = {
    folders: [...new Set([app.folder, configuration.folder])],
    isEnabled: () => true,
    context: () => telemetryFor('rules', {}),
  };

  const publish: Launch['publish'] = (manager, settings) => {
    publishStatus(() => manager.status());
    publishHost(manager, settings, owner);
    if (configuration.debug) explainStatus(() => manager.status());
  };
  const watch: Launch['watch'] = (settings, assembly) => {
    if (!configuration.watch) return;
    if (file === undefined)
      warn('watch is on, but there is no .otel.yml to watch; create one before the app starts');
    else {
      const watched = {
        appFolder: app.folder,
        configuration,
        assembly,
        knownMistakes,
        apply: settings.setResolved.bind(settings),
      };
      (require('#dist/watch') as typeof Watch).watchConfiguration(file, watched);
    }
  };
  const quietly: Launch['quietly'] = (work) => {
    isQuiet = true;
    try {
      return work();
    } finally {
      isQuiet = false;
    }
  };
  return { configuration, owner, publish, watch, quietly };
}
