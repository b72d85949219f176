import { hostname } from 'node:os';
import { isDate } from 'node:util/types';
import { context } from '@opentelemetry/api';
import { createSlot, type LogLine } from 'probewright/probe';

export type Fields = Record<string, unknown>;

export interface Logger {
  readonly streams: readonly { readonly stream?: object }[];
}

const HOSTNAME = hostname();

/** Maps each result of bunyan's standard `err` serializer to the original error. */
export const serializedErrors = createSlot<unknown>();

/** Whether the logger already exports records through `@opentelemetry/instrumentation-bunyan`. */
export function hasOtelStream({ streams }: Logger): boolean {
  return streams.some(({ stream }) => stream?.constructor?.name === 'OpenTelemetryBunyanStream');
}

/**
 * Builds a `LogLine` from `line`, bunyan's JSON output. If all of the logger's streams are raw (they take
 * objects), bunyan produces no JSON, and `rawFields` is used instead.
 */
export function readLine(rawFields: Fields, line: unknown, levelNames: Record<number, string>): LogLine {
  const { msg: message, level: _, v: __, ...fields }: Fields = parse(line) ?? rawFields;
  const time = isDate(rawFields.time) ? rawFields.time.getTime() : Number.NaN;

  // Drop the fields that would repeat data of the OpenTelemetry log record or its resource: `time` if it is a
  // valid date, which becomes the record's timestamp, and `pid` and `hostname` if they are this process's
  // own.
  if (!Number.isNaN(time)) fields.time = undefined;
  if (fields.pid === process.pid) fields.pid = undefined;
  if (fields.hostname === HOSTNAME) fields.hostname = undefined;

  return {
    context: context.active(),
    time: Number.isNaN(time) ? Date.now() : time,
    level: levelNames[rawFields.level as number] ?? String(rawFields.level),
    message,
    exception: takeException(fields),
    error: serializedErrors.get(rawFields.err) ?? rawFields.err,
    rawFields,
    fields,
  };
}

function parse(line: unknown): Fields | undefined {
  return typeof line === 'string' && line.startsWith('{') ? JSON.parse(line) : undefined;
}

/** Moves the name, message and stack out of `fields.err`. The error's other properties stay in `fields`. */
function takeException(fields: Fields): LogLine['exception'] {
  const error = fields.err as Fields | null | undefined;
  if (typeof error?.stack !== 'string') return undefined;
  const { name, message, stack, ...rest } = error;
  fields.err = Object.values(rest).some((value) => value !== undefined) ? rest : undefined;
  return { type: name, message, stacktrace: stack };
}
