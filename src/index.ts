export { Instrumentation } from './agent/api/instrumentation.js';
export { status } from './agent/api/status.js';
export type { ConfigProvider, InstrumentationConfig } from './instrumentation/config-provider.js';
export type { Providers } from './instrumentation/providers.js';
export type { ProbeState, ProbeStatus } from './instrumentation/status.js';
export { flush } from './tracing/flush.js';
