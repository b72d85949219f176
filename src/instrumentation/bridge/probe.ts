// Adapts an OpenTelemetry instrumentation to a probe. This file loads only when the app uses such an
// instrumentation.
import { createNoopMeter, logs, metrics, ProxyTracerProvider, trace } from '@opentelemetry/api';
import { shareRoutes } from '../../probe/conventions/http/shared-route.js';
import { defineProbe, type Probe } from '../../probe/define.js';
import type { Providers } from '../providers.js';
import { isForPackage, type PatchDefinition, PatchedModule, patchesOf } from './patches.js';
import { type OpenTelemetryInstrumentation, shortNameOf } from './shape.js';

interface Internals extends OpenTelemetryInstrumentation {
  readonly _modules?: PatchDefinition[];
  _onRequire?(definition: PatchDefinition, exports: unknown, ...rest: unknown[]): unknown;
  setLoggerProvider?(provider: never): void;
}

// A disabled instrumentation is given these no-op providers. The app may still hold references to functions
// that the instrumentation patched, and with real providers those functions would go on producing telemetry.
const NOOP_PROVIDERS = {
  tracerProvider: new ProxyTracerProvider(),
  meterProvider: { getMeter: createNoopMeter },
  loggerProvider: { getLogger: () => ({ emit() {}, enabled: () => false }) },
};

/**
 * Creates a probe that applies the instrumentation's patches through Probewright's module hooks instead of
 * the instrumentation's own. The instrumentation's hooks need a separate loader to see ES modules. They also
 * miss packages that are installed under an alias, and modules that are already loaded.
 */
export function createAdapterProbe(instance: OpenTelemetryInstrumentation, providers: Providers): Probe {
  const instrumentation = instance as Internals;
  const definitions = instrumentation._modules ?? [];
  takeOverHooks(instrumentation, definitions);
  const patches = patchesOf(definitions);
  const modules: PatchedModule[] = [];
  let isOn = false;

  function setEnabled(on: boolean): void {
    if (on === isOn) return;
    isOn = on;
    const {
      tracerProvider = trace.getTracerProvider(),
      meterProvider = metrics.getMeterProvider(),
      loggerProvider = logs.getLoggerProvider(),
    } = on ? providers : NOOP_PROVIDERS;
    if (!on) instrumentation.disable();
    instrumentation.setTracerProvider(tracerProvider as never);
    instrumentation.setMeterProvider(meterProvider as never);
    instrumentation.setLoggerProvider?.(loggerProvider as never);
    if (on) instrumentation.enable();
    for (const module of modules) {
      if (on) module.patch();
      else module.unpatch();
    }
  }

  const shortName = shortNameOf(instrumentation);
  return defineProbe({
    id: `instrumentation-${shortName}`,
    description: instrumentation.instrumentationName,
    targets: patches.map(({ target }) => target),
    standsFor: shortName,
    load() {
      shareRoutes();
      setEnabled(true);
    },
    attach(attachment) {
      const module = new PatchedModule(attachment, patches);
      try {
        module.patch();
      } catch (error) {
        module.unpatch();
        throw error;
      }
      modules.push(module);
    },
    configure: ({ options }) => setEnabled(options.enabled),
    close: () => setEnabled(false),
  })();
}

/**
 * An instrumentation's constructor enables it, so it may already have patched some modules. This function
 * removes those patches, and stops the instrumentation's own module hooks from patching packages again.
 */
function takeOverHooks(instrumentation: Internals, definitions: readonly PatchDefinition[]): void {
  instrumentation.disable();
  for (const definition of definitions.filter(isForPackage)) {
    for (const module of [definition, ...(definition.files ?? [])]) module.moduleExports = undefined;
  }
  const { _onRequire: onRequire } = instrumentation;
  instrumentation._onRequire = (definition, exports, ...rest) =>
    isForPackage(definition) ? exports : onRequire?.call(instrumentation, definition, exports, ...rest);
}
