import type { Context } from '@opentelemetry/api';
import { type Info, LEVEL, type Logger, type Transport } from './library.js';

const OTLP_TRANSPORT = 'OpenTelemetryTransportV3';
const CONTEXT_FOR_TRANSPORT = Symbol.for('opentelemetry.js.contrib.winston.context');

/**
 * Whether any transport will output the log line `info`. winston formats every line, even one below the log
 * level, and leaves the filtering to each transport. This function repeats the transports' checks, so that
 * the probe does not export a line that they all reject.
 */
export function isAcceptedByTransport({ level, levels, transports }: Logger, info: Info): boolean {
  const accepts = (transport: Transport) => {
    if (transport.silent || (info.exception === true && !transport.handleExceptions)) return false;
    const limit = transport.level || level;
    return !limit || (levels[limit] as number) >= (levels[info[LEVEL] as string] as number);
  };
  return transports.length === 0 ? accepts({}) : transports.some(accepts);
}

/** Whether the logger has the transport of `@opentelemetry/winston-transport`, or one derived from it. */
export function hasOtelTransport({ transports }: Logger): boolean {
  return transports.some((transport) => {
    for (let owner = Object.getPrototypeOf(transport); owner; owner = Object.getPrototypeOf(owner)) {
      if (owner.constructor?.name === OTLP_TRANSPORT) return true;
    }
    return false;
  });
}

/**
 * Stores the OpenTelemetry context of the log line `info` where `@opentelemetry/winston-transport` looks for
 * it. That transport has no other reliable way to find the line's span: it discards the line's `trace_id` and
 * `span_id` fields, and may receive the line after the span has ended.
 */
export function setTransportContext(info: Info, value: Context): void {
  Reflect.defineProperty(info, CONTEXT_FOR_TRANSPORT, { value, configurable: true, writable: true });
}
