import type { OpenTelemetryInstrumentation } from '../../instrumentation/bridge/shape.js';
import {
  type ConfigProvider,
  followProvider,
  type InstrumentationConfig,
} from '../../instrumentation/config-provider.js';
import { ProbeManager } from '../../instrumentation/manager.js';
import type { Providers } from '../../instrumentation/providers.js';
import type { ProbeStatus } from '../../instrumentation/status.js';
import type { Probe } from '../../probe/define.js';
import { builtInProbes } from '../loading/built-ins.js';

/**
 * Runs a chosen set of probes from code, for an app that sets up its own OpenTelemetry SDK. Unlike
 * `probewright/register`, it starts no SDK and does not read `.otel.yml` or the `PROBEWRIGHT_*` variables.
 *
 * @example
 * import { Instrumentation } from 'probewright';
 * import http from 'probewright/probes/http';
 * import pg from 'probewright/probes/pg';
 *
 * const instrumentation = new Instrumentation([http(), pg()]);
 * await instrumentation.start();
 * await import('./app.js');
 */
export class Instrumentation {
  readonly #manager: ProbeManager;
  readonly #configProvider: ConfigProvider | undefined;
  readonly #stopProvider = new AbortController();
  #starting: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  /**
   * @param probes Probes, and instances of OpenTelemetry instrumentations. If a probe requires a built-in
   * probe that is not listed, the built-in probe is added automatically.
   * @param providers The tracer, meter and logger providers that receive the telemetry. The defaults are the
   * API's global providers. The optional `configProvider` supplies the probes' options at the start, and can
   * change them later.
   */
  constructor(
    probes: Iterable<Probe | OpenTelemetryInstrumentation>,
    providers: Providers & { readonly configProvider?: ConfigProvider } = {},
  ) {
    this.#manager = new ProbeManager(probes, providers, { fallbacks: builtInProbes() });
    this.#configProvider = providers.configProvider;
  }

  /**
   * Installs the module hooks, and attaches the probes to libraries that are already loaded. Import the app
   * after the promise resolves, because functions that were imported earlier may not be traced. Further calls
   * do nothing.
   */
  start(): Promise<void> {
    this.#starting ??= this.#closing ?? this.#start();
    return this.#starting;
  }

  /**
   * Returns the state of each probe, followed by the state of each rule that the probes declare. A rule
   * selects functions to trace by name or file.
   */
  status(): ProbeStatus[] {
    return this.#manager.status();
  }

  /**
   * Changes options, and enables or disables probes and rules, with immediate effect. Options that are left
   * out keep their values, and `undefined` restores a default. An invalid value gets a warning on stderr and
   * is skipped.
   *
   * @example
   * instrumentation.configure({ probes: { pg: { enabled: false } } });
   */
  configure(config: InstrumentationConfig): void {
    this.#manager.configure(config);
  }

  /**
   * Removes the probes' wrappers and subscriptions, then calls `close` on each probe. A closed
   * `Instrumentation` cannot be started again.
   */
  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #start(): Promise<void> {
    await this.#applyInitialConfig();
    await this.#manager.start();
  }

  #applyInitialConfig(): Promise<void> | undefined {
    if (!this.#configProvider) return undefined;
    return followProvider(
      this.#configProvider,
      this.#manager.known(),
      (settings) => this.#manager.replaceSettings(settings),
      this.#stopProvider.signal,
    );
  }

  async #close(): Promise<void> {
    this.#stopProvider.abort();
    await Promise.all([this.#manager.close(), this.#starting]);
  }
}
