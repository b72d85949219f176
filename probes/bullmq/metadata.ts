// A job carries its context where BullMQ's own telemetry puts it, and as bullmq-otel writes it: the trace
// headers as JSON, in the option `telemetry.metadata`. So either side of a queue may be traced by that instead.
import { copyWith, type Sending } from 'probewright/probe';
import type { JobOptions } from './library.js';

export const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;

export function headersIn(options: JobOptions | undefined): object | undefined {
  const metadata = options?.telemetry?.metadata;
  if (typeof metadata !== 'string') return undefined;
  try {
    const headers: unknown = JSON.parse(metadata);
    return isObject(headers) && !Array.isArray(headers) ? headers : undefined;
  } catch {
    return undefined;
  }
}

/** The options to add a job with: a copy that has the context, or the very same if they are to stay. */
export function withMetadata(
  options: JobOptions | undefined,
  defaults: JobOptions | undefined,
  sending: Sending,
  index?: number,
): JobOptions | undefined {
  if (options && !isObject(options)) return options;
  const { telemetry, repeat } = { ...defaults, ...options };
  if (telemetry?.omitContext) return options;
  const given = headersIn({ telemetry });
  // It is in the format of another tool, which will want it back.
  if (telemetry?.metadata && !given) return options;
  let headers = sending.inject(given, index);
  if (headers === given) return options;
  // A repeatable job passes its options on to each repetition, which would make one endless trace. So it has room
  // for no context, not even for the active trace's context in options that were copied from another job.
  if (repeat) headers = sending.inject(given, index, () => false);
  const isEmpty = Object.keys(headers ?? {}).length === 0;
  if (isEmpty && !given) return options;
  return copyWith(options, {
    telemetry: { ...telemetry, metadata: isEmpty ? undefined : JSON.stringify(headers) },
  });
}
