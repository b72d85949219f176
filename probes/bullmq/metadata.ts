// The trace context of a job is stored as JSON in the job option `telemetry.metadata`. That is the location
// and format that bullmq-otel uses, so the producer or the worker may use bullmq-otel instead of this probe.
import { copyWith, type Sending } from 'probewright/probe';
import type { JobOptions } from './library.js';

export const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;

export function readHeaders(options: JobOptions | undefined): object | undefined {
  const metadata = options?.telemetry?.metadata;
  if (typeof metadata !== 'string') return undefined;
  try {
    const headers: unknown = JSON.parse(metadata);
    return isObject(headers) && !Array.isArray(headers) ? headers : undefined;
  } catch {
    return undefined;
  }
}

/** Returns a copy of the job options with the trace context, or `options` itself if nothing should change. */
export function withMetadata(
  options: JobOptions | undefined,
  defaults: JobOptions | undefined,
  sending: Sending,
  index?: number,
): JobOptions | undefined {
  if (options && !isObject(options)) return options;
  const { telemetry, repeat } = { ...defaults, ...options };
  if (telemetry?.omitContext) return options;
  const existingHeaders = readHeaders({ telemetry });
  // Metadata that is not a JSON object belongs to another tool, and must reach the worker unchanged.
  if (telemetry?.metadata && !existingHeaders) return options;
  let headers = sending.inject(existingHeaders, index);
  if (headers === existingHeaders) return options;
  // A repeatable job passes its options to every repetition, so a trace context in them would produce one
  // endless trace. Remove all trace headers, even those that the app copied from another job's options. The
  // last argument of `inject` tests whether the headers are small enough. `inject` drops trace headers until
  // that test passes, so `() => false` drops them all.
  if (repeat) headers = sending.inject(existingHeaders, index, () => false);
  const isEmpty = Object.keys(headers ?? {}).length === 0;
  if (isEmpty && !existingHeaders) return options;
  return copyWith(options, {
    telemetry: { ...telemetry, metadata: isEmpty ? undefined : JSON.stringify(headers) },
  });
}
