// Builds the `exception.*` attributes of a log record. Anything that the logger has removed or masked in an
// error is not exported. What remains is redacted in the same way as an exception on a span, according to the
// `errors.messages` setting in `.otel.yml`.
import { isNativeError } from 'node:util/types';
import type { Attributes } from '@opentelemetry/api';
import { MAX_TEXT_LENGTH, truncate } from '../../../base/truncate.js';
import { errorMessage, exceptionAttributes, nonEmpty } from '../../../redaction/exceptions.js';
import { parseStackFrames } from '../../../redaction/origin.js';

type Fields = Readonly<Record<string, unknown>>;

/** An error as a logger has serialised it. Only string values are used. */
export interface SerialisedException {
  type?: unknown;
  message?: unknown;
  stacktrace?: unknown;
}

/** If several fields hold an error, these keys are preferred for the record's exception. */
const USUAL_KEYS = ['err', 'error'];

export const isError = (value: unknown): value is Error => value instanceof Error || isNativeError(value);

/**
 * Returns the attributes for an error that the logger has serialised. `original` is the error object, if
 * available.
 */
export function serialisedExceptionAttributes(
  serialised: SerialisedException,
  original: unknown,
): Attributes {
  const type = nonEmpty(serialised.type);
  let message = nonEmpty(serialised.message);
  let stack = nonEmpty(serialised.stacktrace);

  const error = isError(original) ? original : rebuildError(type, message, stack);
  const rawMessage = nonEmpty(error.message);
  const safeMessage = errorMessage(error);
  if (rawMessage !== undefined && safeMessage !== rawMessage) {
    // `safeMessage` is derived from the raw message, so it may contain words that the logger has masked.
    // `redact` therefore returns it only if the logger's `text` still contains the whole raw message.
    // Otherwise no message is exported.
    const redact = (text: string) => (text.includes(rawMessage) ? safeMessage : undefined);
    if (message) message = redact(message);
    if (stack) {
      const heading = [type, redact(stack)].filter(Boolean).join(': ');
      stack = [heading, ...parseStackFrames(stack, rawMessage)].join('\n');
    }
  }
  return {
    'exception.type': type && truncate(type, MAX_TEXT_LENGTH),
    'exception.message': message && truncate(message, MAX_TEXT_LENGTH),
    'exception.stacktrace': stack && truncate(stack, MAX_TEXT_LENGTH),
  };
}

/**
 * Recreates an error from its serialised parts. How a message is redacted depends on the package that created
 * the error, and the name and stack are enough to identify that package.
 */
function rebuildError(name: string | undefined, message: string | undefined, stack = ''): Error {
  const heading = stack.split('\n    at ', 1)[0] as string;
  return Object.assign(new Error(message ?? heading.replace(/^[^:\n]*(: |$)/, '')), { name, stack });
}

/**
 * Finds an `Error` among the logged fields. Use it when the logger has not identified the line's error
 * itself. Without a serialiser for errors, JSON shows an error as `{}`, because `message` and `stack` are not
 * enumerable. In that case the attributes are read from the error object.
 *
 * @param rawFields The fields as the app passed them to the logger.
 * @param serialised The fields as the logger serialised them.
 * @returns The `exception.*` attributes, and `serialised` without the data that those attributes duplicate.
 */
export function findLoggedError(
  rawFields: Fields,
  serialised: Fields,
): { exception: Attributes; fields: Fields } | undefined {
  for (const key of [...USUAL_KEYS, ...Object.keys(serialised)]) {
    // Read the property without running a getter, because the logger has already run the app's getters once.
    const error: unknown = Object.getOwnPropertyDescriptor(rawFields, key)?.value;
    const field = serialised[key] as Fields | Error | null | undefined;
    if (!isError(error) || typeof field !== 'object' || field === null) continue;

    if (!isError(field) && typeof field.stack === 'string') {
      const texts = { type: field.type ?? field.name, message: field.message, stacktrace: field.stack };
      return { exception: serialisedExceptionAttributes(texts, error), fields: serialised };
    }
    // Skip the error if `toJSON` or a `JSON.stringify` replacer has chosen which of its properties are
    // logged. Exporting its message and stack could reveal what the app meant to hide.
    if ('toJSON' in error || (field !== error && !isPlainCopy(field as Fields, error))) continue;
    const { message: _, stack: __, ...rest } = field;
    const fields = { ...serialised, [key]: Object.keys(rest).length > 0 ? rest : undefined };
    return { exception: exceptionAttributes(error), fields };
  }
  return undefined;
}

/**
 * Whether `field` is the default JSON serialisation of `error`, which means that no replacer has changed it.
 */
function isPlainCopy(field: Fields, error: Error): boolean {
  const isSerialised = ([, { enumerable, get, value }]: [string, PropertyDescriptor]) =>
    enumerable && (get !== undefined || !['undefined', 'function', 'symbol'].includes(typeof value));
  const keys = Object.entries(Object.getOwnPropertyDescriptors(error))
    .filter(isSerialised)
    .map(([key]) => key);
  return (
    keys.length === Object.keys(field).length &&
    keys.every((key) => key in field) &&
    !keys.includes('stack') &&
    (!keys.includes('message') || field.message === error.message)
  );
}
