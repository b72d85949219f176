import { warn } from '../../base/diag.js';
import type { ResolvedSettings } from '../../config/configuration.js';
import { mergeLayers, type Settings } from '../../config/settings.js';
import { TRACE_FIELDS, TRACE_KEYS, type TraceSettings } from '../../config/trace-settings.js';
import type { ProbeManager } from '../../instrumentation/manager.js';
import { explainIgnoredSetting } from '../../telemetry/setup/start.js';
import { setTraceSettings } from '../../telemetry/spans/policy.js';

/**
 * Merges the sources of settings whenever one changes, and applies the result to the probes and the sampler.
 * From lowest to highest precedence, the sources are: a bundle's build, the files, the configuration
 * provider, the environment.
 */
export class LiveSettings {
  readonly #manager: ProbeManager;
  #resolved: ResolvedSettings;
  readonly #bundled: Settings[] = [];
  #provided: readonly Settings[] = [];
  #applied: TraceSettings;
  #hasStarted = false;

  constructor(manager: ProbeManager, resolved: ResolvedSettings, bundled?: Settings) {
    if (bundled) this.#bundled.push(bundled);
    this.#manager = manager;
    this.#resolved = resolved;
    // `sampling.ratio` is often a default that a deployment overrides with its own sampler. Counting it as
    // already applied avoids a "has no effect" warning at the start.
    this.#applied = { samplingRatio: this.#merged().samplingRatio };
    this.#apply();
  }

  setResolved(resolved: ResolvedSettings): void {
    this.#resolved = resolved;
    this.#apply();
  }

  setProvided(settings: Settings): void {
    this.#provided = [settings];
    this.#apply();
  }

  /** Adds the settings embedded in a bundle. This also starts any probes that were added to the manager. */
  addBundled(settings?: Settings): void {
    if (settings) this.#bundled.push(settings);
    this.#apply();
  }

  #merged(): Settings {
    return mergeLayers([
      ...this.#bundled,
      ...this.#resolved.files,
      ...this.#provided,
      ...this.#resolved.variables,
    ]);
  }

  #apply(): void {
    const settings = this.#merged();
    this.#manager.replaceSettings(settings);
    setTraceSettings(settings);
    const hasChanged = (field: keyof TraceSettings) =>
      JSON.stringify(settings[field]) !== JSON.stringify(this.#applied[field]);
    const ignored = TRACE_FIELDS.filter((field) => hasChanged(field) && explainIgnoredSetting(field));
    const isChange = this.#hasStarted;
    this.#applied = settings;
    this.#hasStarted = true;
    if (ignored[0] === undefined) return;
    const keys = ignored.map((field) => TRACE_KEYS[field]).join(', ');
    const why = `has no effect, because ${explainIgnoredSetting(ignored[0])}`;
    warn(
      isChange ? `the change of ${keys} ${why}` : `the setting of ${keys} ${why}; remove one or the other`,
    );
  }
}
