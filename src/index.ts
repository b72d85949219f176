import { builtInProbes } from './agent/built-ins.js';
import type { OpenTelemetryInstrumentation } from './instrumentation/bridge/shape.js';
import type { ConfigProvider } from './instrumentation/config-provider.js';
import { ProbeManager } from './instrumentation/manager.js';
import type { Providers } from './instrumentation/providers.js';
import type { Probe } from './probe/define.js';

export { status } from './agent/status.js';
export type { ConfigProvider, InstrumentationConfig } from './instrumentation/config-provider.js';
export type { Providers } from './instrumentation/providers.js';
export type { ProbeState, ProbeStatus } from './instrumentation/status.js';
export { flush } from './tracing/flush.js';

/** Runs a chosen set of probes and OpenTelemetry instrumentations. It starts no SDK, and reads no `.otel.yml`. */
export class Instrumentation extends ProbeManager {
  constructor(
    probes: Iterable<Probe | OpenTelemetryInstrumentation>,
    providers: Providers & { readonly configProvider?: ConfigProvider } = {},
  ) {
    super(probes, providers, { fallbacks: builtInProbes(), configProvider: providers.configProvider });
  }
}
