import { hostname } from 'node:os';
import { context, SeverityNumber } from '@opentelemetry/api';
import { around, type LogBridge, type LogLine, type Wrap } from 'probewright/probe';
import { HOOKS, type LineArguments, type Logger, parseLine, symbolFinder } from './library.js';
import type { Transports } from './transports.js';

type Hooks = { readonly streamWrite?: unknown } | undefined;

const HOSTNAME = hostname();

/** Makes records for one copy of pino. They are read from the finished line, so whatever redacted it holds. */
export class Records {
  readonly #bridge: LogBridge;
  readonly #transports: Transports;
  readonly #wrap: Wrap;
  readonly #hasStreamWrite: boolean;
  readonly #stream = symbolFinder('stream');
  readonly #messageKey = symbolFinder('messageKey');
  readonly #errorKey = symbolFinder('errorKey');
  readonly #serializers = symbolFinder('serializers');
  readonly #stringifiers = symbolFinder('stringifiers');
  readonly #watched = new WeakSet<object>();
  /** The line that pino is about to give to the app's `streamWrite` hook. */
  #next: ((line: unknown) => void) | undefined;

  constructor(bridge: LogBridge, transports: Transports, wrap: Wrap, hasStreamWrite: boolean) {
    this.#bridge = bridge;
    this.#transports = transports;
    this.#wrap = wrap;
    this.#hasStreamWrite = hasStreamWrite;
  }

  /** A `streamWrite` hook has the last word on a line, and is there to mask things. */
  beforeWrite(logger: Logger): void {
    if (!this.#bridge.sendsRecords || !this.#isHooked(logger)) return;
    const hooks = logger[HOOKS] as object;
    if (this.#watched.has(hooks)) return;
    let owner = logger;
    while (!Object.hasOwn(owner, HOOKS)) owner = Object.getPrototypeOf(owner);
    // The object with the hooks is the app's, so the logger gets one that inherits from it.
    const heir = Object.create(hooks);
    if (!Reflect.set(owner, HOOKS, heir)) return;
    this.#watched.add(heir);
    // A stack, since the hook may log.
    const underWay: (((line: unknown) => void) | undefined)[] = [];
    const before = () => {
      underWay.push(this.#next);
      this.#next = undefined;
    };
    this.#wrap(heir, 'streamWrite', around({ before, after: (_, __, line) => underWay.pop()?.(line) }));
  }

  onLine(logger: Logger, args: LineArguments, line: string): void {
    if (!this.#bridge.sendsRecords || this.#transports.sendsOtlp(logger[this.#stream(logger) as symbol]))
      return;
    const send = (final: unknown) => {
      if (typeof final === 'string' && final !== '') this.#bridge.send(this.#read(logger, args, final));
    };
    if (this.#isHooked(logger)) this.#next = send;
    else send(line);
  }

  #isHooked(logger: Logger): boolean {
    return this.#hasStreamWrite && typeof (logger[HOOKS] as Hooks)?.streamWrite === 'function';
  }

  #read(logger: Logger, [given, , number, timeText]: LineArguments, line: string): LogLine {
    const level = logger.levels.labels[number] ?? String(number);
    const messageKey = logger[this.#messageKey(logger) as symbol] as string;
    const errorKey = (logger[this.#errorKey(logger) as symbol] ?? 'err') as string;
    const { [messageKey]: message, ...fields } = parseLine(line) ?? { [messageKey]: line.trimEnd() };
    const { time } = fields;

    // The record and its resource say these in their own way. Other values under these names are the app's.
    if (fields.level === number || fields.level === level) fields.level = undefined;
    if (fields.pid === process.pid) fields.pid = undefined;
    if (fields.hostname === HOSTNAME) fields.hostname = undefined;
    const isPinosTime = String(timeText).endsWith(`:${JSON.stringify(time)}`);
    if (isPinosTime) fields.time = undefined;

    return {
      context: context.active(),
      time: isPinosTime && isEpochMilliseconds(time) ? time : Date.now(),
      level,
      severity: severityOf(number),
      message,
      exception: takeException(fields, errorKey),
      error: ownValue(given, errorKey),
      rawFields: this.#errorsAmong(logger, given, fields),
      fields,
    };
  }

  /** The errors among the logged fields that may become the record's exception. */
  #errorsAmong(logger: Logger, given: unknown, written: Record<string, unknown>): Record<string, unknown> {
    const hasStack = (key: string) => typeof ownValue(written[key], 'stack') === 'string';
    const keys = Object.keys(Object(given)).filter(
      (key) => ownValue(given, key) instanceof Error && (hasStack(key) || !this.#mayMask(logger, key)),
    );
    return Object.fromEntries(keys.map((key) => [key, ownValue(given, key)]));
  }

  /** The finished line cannot tell: a `redact` path such as `error.message` leaves the same `{}` as no redaction does. */
  #mayMask(logger: Logger, key: string): boolean {
    const serializers: object = Object(logger[this.#serializers(logger) as symbol]);
    const stringifiers: object = Object(logger[this.#stringifiers(logger) as symbol]);
    const hasWildcard = Object.getOwnPropertySymbols(stringifiers).some(
      ({ description }) => description === 'pino.wildcardFirst',
    );
    return hasWildcard || key in stringifiers || key in serializers || this.#isHooked(logger);
  }
}

/** Reads a field without calling a getter, which pino has called already. */
function ownValue(object: unknown, key: string): unknown {
  return Object.getOwnPropertyDescriptor(Object(object), key)?.value;
}

function isEpochMilliseconds(time: unknown): time is number {
  return typeof time === 'number' && time > 1e12 && time < 1e13;
}

/** pino's levels are ten apart from 10 on, and OpenTelemetry's four apart from 1. */
function severityOf(level: number): SeverityNumber {
  return Math.min(Math.max(Math.floor((level - 10) * 0.4) + 1, SeverityNumber.TRACE), SeverityNumber.FATAL4);
}

/** Leaves the error's other properties where they are. */
function takeException(fields: Record<string, unknown>, key: string): LogLine['exception'] {
  const error = fields[key] as Record<string, unknown> | null | undefined;
  if (typeof error?.stack !== 'string') return undefined;
  const { type, message, stack, ...rest } = error;
  fields[key] = Object.keys(rest).length > 0 ? rest : undefined;
  return { type, message, stacktrace: stack };
}
