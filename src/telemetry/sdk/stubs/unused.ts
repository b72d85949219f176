// The build substitutes this module for several packages that `@opentelemetry/sdk-node` imports (see
// `../changes.json`). The SDK never uses those packages in the agent, because the agent has its own OTLP
// exporters and gives the SDK no instrumentations. The real packages would bring in a gRPC library and a
// second set of module hooks.
export const OTLPTraceExporter = undefined as never;
export const OTLPMetricExporter = undefined as never;
export const OTLPLogExporter = undefined as never;
export const AggregationTemporalityPreference = undefined as never;
export const CompressionAlgorithm = undefined as never;
export const createEmptyMetadata = undefined as never;
export const createInsecureCredentials = undefined as never;
export const createSslCredentials = undefined as never;

export function registerInstrumentations(): void {}

/** Replaces `ok` of `node:assert`, to avoid loading that module for the SDK's only assertion. */
export function ok(condition: unknown, message: string): void {
  if (!condition) throw new Error(message);
}
