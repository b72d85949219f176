import { hostname } from 'node:os';
import { isDate } from 'node:util/types';
import { context } from '@opentelemetry/api';
import { createSlot, type LogLine } from 'probewright/probe';

export type Fields = Record<string, unknown>;

export interface Logger {
  readonly streams: readonly { readonly stream?: object }[];
}

const HOSTNAME = hostname();

/** For each result of bunyan's standard `err` serializer, the error that it was made from. */
export const serializedErrors = createSlot<unknown>();

/** Whether the logger has the stream of `@opentelemetry/instrumentation-bunyan`. */
export function sendsOtlp({ streams }: Logger): boolean {
  return streams.some(({ stream }) => stream?.constructor?.name === 'OpenTelemetryBunyanStream');
}

/** Reads the finished JSON. A logger whose streams are all raw makes none, and then `given` serves. */
export function readLine(given: Fields, line: unknown, levelNames: Record<number, string>): LogLine {
  const { msg: message, level: _, v: __, ...fields }: Fields = parse(line) ?? given;
  const time = isDate(given.time) ? given.time.getTime() : Number.NaN;

  // The record and its resource say these in their own way. Other values under these names are the app's.
  if (!Number.isNaN(time)) fields.time = undefined;
  if (fields.pid === process.pid) fields.pid = undefined;
  if (fields.hostname === HOSTNAME) fields.hostname = undefined;

  return {
    context: context.active(),
    time: Number.isNaN(time) ? Date.now() : time,
    level: levelNames[given.level as number] ?? String(given.level),
    message,
    exception: takeException(fields),
    error: serializedErrors.get(given.err) ?? given.err,
    rawFields: given,
    fields,
  };
}

function parse(line: unknown): Fields | undefined {
  return typeof line === 'string' && line.startsWith('{') ? JSON.parse(line) : undefined;
}

/** Leaves the error's other properties where they are. */
function takeException(fields: Fields): LogLine['exception'] {
  const error = fields.err as Fields | null | undefined;
  if (typeof error?.stack !== 'string') return undefined;
  const { name, message, stack, ...rest } = error;
  fields.err = Object.values(rest).some((value) => value !== undefined) ? rest : undefined;
  return { type: name, message, stacktrace: stack };
}
