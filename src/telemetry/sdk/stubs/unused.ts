// The SDK's set-up imports these whatever it is asked for, and is never asked for them: OTLP is exported by our own
// components, and it is given no instrumentations. As installed they would bring gRPC and a second set of module hooks.
export const OTLPTraceExporter = undefined as never;
export const OTLPMetricExporter = undefined as never;
export const OTLPLogExporter = undefined as never;
export const AggregationTemporalityPreference = undefined as never;
export const CompressionAlgorithm = undefined as never;
export const createEmptyMetadata = undefined as never;
export const createInsecureCredentials = undefined as never;
export const createSslCredentials = undefined as never;

export function registerInstrumentations(): void {}

/** Its one assertion is not worth loading `node:assert` for. */
export function ok(holds: unknown, message: string): void {
  if (!holds) throw new Error(message);
}
