import { warn } from '../base/diag.js';
import type { Resolved } from '../config/configuration.js';
import { mergeLayers, type Settings } from '../config/settings.js';
import { TRACE_FIELDS, TRACE_KEYS, type TraceSettings } from '../config/trace-settings.js';
import type { ProbeManager } from '../instrumentation/manager.js';
import { whyIgnored } from '../telemetry/setup/start.js';
import { setTraceSettings } from '../telemetry/spans/policy.js';

/** Lays the sources of settings over each other whenever one changes: files, a provider, the environment. */
export class LiveSettings {
  readonly #manager: ProbeManager;
  #resolved: Resolved;
  readonly #bundled: Settings[] = [];
  #provided: readonly Settings[] = [];
  #applied: TraceSettings;
  #hasStarted = false;

  constructor(manager: ProbeManager, resolved: Resolved, bundled?: Settings) {
    if (bundled) this.#bundled.push(bundled);
    this.#manager = manager;
    this.#resolved = resolved;
    // A ratio in the file is a default, which a deployment may well replace.
    this.#applied = { samplingRatio: this.#merged().samplingRatio };
    this.#apply();
  }

  setResolved(resolved: Resolved): void {
    this.#resolved = resolved;
    this.#apply();
  }

  setProvided(settings: Settings): void {
    this.#provided = [settings];
    this.#apply();
  }

  /** What a bundle was built with is the weakest source. This also starts the probes that were added. */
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
    const ignored = TRACE_FIELDS.filter(
      (each) => JSON.stringify(settings[each]) !== JSON.stringify(this.#applied[each]) && whyIgnored(each),
    );
    const isChange = this.#hasStarted;
    this.#applied = settings;
    this.#hasStarted = true;
    if (ignored[0] === undefined) return;
    const keys = ignored.map((each) => TRACE_KEYS[each]).join(', ');
    const why = `has no effect, because ${whyIgnored(ignored[0])}`;
    warn(
      isChange ? `the change of ${keys} ${why}` : `the setting of ${keys} ${why}; remove one or the other`,
    );
  }
}
