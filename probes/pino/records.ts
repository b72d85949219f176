import { hostname } from 'node:os';
import { context, SeverityNumber } from '@opentelemetry/api';
import { around, type LogBridge, type LogLine, type Wrap } from 'probewright/probe';
import { createSymbolFinder, HOOKS, type LineArguments, type Logger, parseLine } from './library.js';
import type { Transports } from './transports.js';

type Hooks = { readonly streamWrite?: unknown } | undefined;

const HOSTNAME = hostname();
/**
 * A `time` field between these two limits (the years 2001 and 2286) is assumed to be in epoch milliseconds.
 */
const MIN_EPOCH_MS = 1e12;
const MAX_EPOCH_MS = 1e13;

/**
 * Emits log records for one loaded copy of pino. Each record is parsed from the finished line, so it respects
 * the app's `redact` option, serializers and hooks.
 */
export class RecordEmitter {
  readonly #bridge: LogBridge;
  readonly #transports: Transports;
  readonly #wrap: Wrap;
  readonly #supportsStreamWrite: boolean;
  readonly #stream = createSymbolFinder('stream');
  readonly #messageKey = createSymbolFinder('messageKey');
  readonly #errorKey = createSymbolFinder('errorKey');
  readonly #serializers = createSymbolFinder('serializers');
  readonly #stringifiers = createSymbolFinder('stringifiers');
  readonly #wrappedHooks = new WeakSet<object>();
  /** Set by `onLine` if the logger has a `streamWrite` hook. Takes the hook's result and emits the record. */
  #sendNextLine: ((line: unknown) => void) | undefined;

  constructor(bridge: LogBridge, transports: Transports, wrap: Wrap, supportsStreamWrite: boolean) {
    this.#bridge = bridge;
    this.#transports = transports;
    this.#wrap = wrap;
    this.#supportsStreamWrite = supportsStreamWrite;
  }

  /**
   * Wraps the logger's `streamWrite` hook, if it has one. Apps use that hook to mask data in the finished
   * line, so the record must be built from the hook's result.
   */
  beforeWrite(logger: Logger): void {
    if (!this.#bridge.sendsRecords || !this.#hasStreamWriteHook(logger)) return;
    const hooks = logger[HOOKS] as object;
    if (this.#wrappedHooks.has(hooks)) return;
    let owner = logger;
    while (!Object.hasOwn(owner, HOOKS)) owner = Object.getPrototypeOf(owner);
    // The hooks object belongs to the app and must not be modified, so wrap an object that inherits from it.
    const derivedHooks = Object.create(hooks);
    if (!Reflect.set(owner, HOOKS, derivedHooks)) return;
    this.#wrappedHooks.add(derivedHooks);
    // For each running call of the hook, the function that emits its record. This is a stack, because the
    // hook may itself log.
    const pendingSends: (((line: unknown) => void) | undefined)[] = [];
    const before = () => {
      pendingSends.push(this.#sendNextLine);
      this.#sendNextLine = undefined;
    };
    const streamWrite = around({ before, after: (_, __, line) => pendingSends.pop()?.(line) });
    this.#wrap(derivedHooks, 'streamWrite', streamWrite);
  }

  onLine(logger: Logger, args: LineArguments, line: string): void {
    if (!this.#bridge.sendsRecords) return;
    if (this.#transports.usesOtelTransport(logger[this.#stream(logger) as symbol])) return;
    const send = (final: unknown) => {
      if (typeof final === 'string' && final !== '') this.#bridge.send(this.#read(logger, args, final));
    };
    if (this.#hasStreamWriteHook(logger)) this.#sendNextLine = send;
    else send(line);
  }

  #hasStreamWriteHook(logger: Logger): boolean {
    return this.#supportsStreamWrite && typeof (logger[HOOKS] as Hooks)?.streamWrite === 'function';
  }

  #read(logger: Logger, [logged, , levelNumber, timeText]: LineArguments, line: string): LogLine {
    const level = logger.levels.labels[levelNumber] ?? String(levelNumber);
    const messageKey = logger[this.#messageKey(logger) as symbol] as string;
    const errorKey = (logger[this.#errorKey(logger) as symbol] ?? 'err') as string;
    const { [messageKey]: message, ...fields } = parseLine(line) ?? { [messageKey]: line.trimEnd() };
    const { time } = fields;

    // Drop pino's standard fields, which the record and its resource already express. A field of the same
    // name with a different value was logged by the app, and is kept.
    if (fields.level === levelNumber || fields.level === level) fields.level = undefined;
    if (fields.pid === process.pid) fields.pid = undefined;
    if (fields.hostname === HOSTNAME) fields.hostname = undefined;
    const isPinosTime = String(timeText).endsWith(`:${JSON.stringify(time)}`);
    if (isPinosTime) fields.time = undefined;

    return {
      context: context.active(),
      time: isPinosTime && isEpochMilliseconds(time) ? time : Date.now(),
      level,
      severity: toSeverity(levelNumber),
      message,
      exception: takeException(fields, errorKey),
      error: ownValue(logged, errorKey),
      rawFields: this.#findErrors(logger, logged, fields),
      fields,
    };
  }

  /**
   * Returns the `Error` objects among the logged fields, by field name. `LogBridge` may use one of them as
   * the record's exception.
   *
   * The original `Error` could contain data that the app masks in its logs. So an error is returned only if
   * the written line already contains the error's stack, or if `#mayMask` is false for the error's field.
   */
  #findErrors(logger: Logger, logged: unknown, written: Record<string, unknown>): Record<string, unknown> {
    const hasStack = (key: string) => typeof ownValue(written[key], 'stack') === 'string';
    const keys = Object.keys(Object(logged)).filter(
      (key) => ownValue(logged, key) instanceof Error && (hasStack(key) || !this.#mayMask(logger, key)),
    );
    return Object.fromEntries(keys.map((key) => [key, ownValue(logged, key)]));
  }

  /**
   * Whether the logger's configuration may mask the field `key`. This cannot be inferred from the written
   * line: pino writes an error without a serializer as `{}`, whether or not a `redact` path such as
   * `error.message` applies to it.
   */
  #mayMask(logger: Logger, key: string): boolean {
    const serializers: object = Object(logger[this.#serializers(logger) as symbol]);
    const stringifiers: object = Object(logger[this.#stringifiers(logger) as symbol]);
    const hasWildcard = Object.getOwnPropertySymbols(stringifiers).some(
      ({ description }) => description === 'pino.wildcardFirst',
    );
    return hasWildcard || key in stringifiers || key in serializers || this.#hasStreamWriteHook(logger);
  }
}

/** Reads an own data property. Getters are skipped, so that the app's code does not run a second time. */
function ownValue(object: unknown, key: string): unknown {
  return Object.getOwnPropertyDescriptor(Object(object), key)?.value;
}

function isEpochMilliseconds(time: unknown): time is number {
  return typeof time === 'number' && time > MIN_EPOCH_MS && time < MAX_EPOCH_MS;
}

/** Maps pino's levels (10, 20, 30, ...) to OpenTelemetry's severity numbers (1, 5, 9, ...). */
function toSeverity(level: number): SeverityNumber {
  const severity = Math.floor((level - 10) * 0.4) + 1;
  return Math.min(Math.max(severity, SeverityNumber.TRACE), SeverityNumber.FATAL4);
}

/**
 * Returns the type, message and stack of the serialized error in `fields[key]`, and removes those three
 * properties from the field. Returns `undefined` if the field has no stack.
 */
function takeException(fields: Record<string, unknown>, key: string): LogLine['exception'] {
  const error = fields[key] as Record<string, unknown> | null | undefined;
  if (typeof error?.stack !== 'string') return undefined;
  const { type, message, stack, ...rest } = error;
  fields[key] = Object.keys(rest).length > 0 ? rest : undefined;
  return { type, message, stacktrace: stack };
}
