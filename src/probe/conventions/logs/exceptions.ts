// Builds the `exception.*` attributes of a log record. Two kinds of redaction apply: whatever the logger has
// removed or masked is not exported, and `errors.messages` applies to the rest, as it does on a span.
import { isNativeError } from 'node:util/types';
import type { Attributes } from '@opentelemetry/api';
import { MAX_TEXT_LENGTH, truncate } from '../../../base/truncate.js';
import { errorMessage, exceptionAttributes, nonEmpty } from '../../../redaction/exceptions.js';
import { parseStackFrames } from '../../../redaction/origin.js';

type Fields = Readonly<Record<string, unknown>>;

/** An error as a logger has serialised it. Only string values are used. */
export interface WrittenException {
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
export function writtenExceptionAttributes(written: WrittenException, original: unknown): Attributes {
  const type = nonEmpty(written.type);
  let message = nonEmpty(written.message);
  let stack = nonEmpty(written.stacktrace);

  const error = isError(original) ? original : rebuildError(type, message, stack);
  const rawMessage = nonEmpty(error.message);
  const safeMessage = errorMessage(error);
  if (rawMessage !== undefined && safeMessage !== rawMessage) {
    // The redacted message may still contain words that the logger has masked. So it is used only where the
    // logger's text contains the raw message unchanged.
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
 * Recreates an error from its serialised parts. The name and stack are enough to find the package that
 * created it.
 */
function rebuildError(name: string | undefined, message: string | undefined, stack = ''): Error {
  const heading = stack.split('\n    at ', 1)[0] as string;
  return Object.assign(new Error(message ?? heading.replace(/^[^:\n]*(: |$)/, '')), { name, stack });
}

/**
 * Finds an error among the logged fields, for the case where the logger has no serialiser for it. JSON shows
 * such an error as `{}`, because `message` and `stack` are not enumerable.
 *
 * @param rawFields The fields as the app passed them to the logger.
 * @param written The fields as the logger serialised them.
 * @returns The `exception.*` attributes, and `written` without the data that those attributes duplicate.
 */
export function findLoggedError(
  rawFields: Fields,
  written: Fields,
): { exception: Attributes; fields: Fields } | undefined {
  for (const key of [...USUAL_KEYS, ...Object.keys(written)]) {
    // The logger has already called the app's getters, which must not run twice.
    const error: unknown = Object.getOwnPropertyDescriptor(rawFields, key)?.value;
    const field = written[key] as Fields | Error | null | undefined;
    if (!isError(error) || typeof field !== 'object' || field === null) continue;

    if (!isError(field) && typeof field.stack === 'string') {
      const texts = { type: field.type ?? field.name, message: field.message, stacktrace: field.stack };
      return { exception: writtenExceptionAttributes(texts, error), fields: written };
    }
    // If `toJSON` or a replacer has chosen what to show of the error, exporting more could undo a redaction.
    if ('toJSON' in error || (field !== error && !isPlainCopy(field as Fields, error))) continue;
    const { message: _, stack: __, ...rest } = field;
    const fields = { ...written, [key]: Object.keys(rest).length > 0 ? rest : undefined };
    return { exception: exceptionAttributes(error), fields };
  }
  return undefined;
}

/**
 * Whether `field` is the default JSON serialisation of `error`, which means that no replacer has changed it.
 */
function isPlainCopy(field: Fields, error: Error): boolean {
  const isWritten = ([, { enumerable, get, value }]: [string, PropertyDescriptor]) =>
    enumerable && (get !== undefined || !['undefined', 'function', 'symbol'].includes(typeof value));
  const keys = Object.entries(Object.getOwnPropertyDescriptors(error))
    .filter(isWritten)
    .map(([key]) => key);
  return (
    keys.length === Object.keys(field).length &&
    keys.every((key) => key in field) &&
    !keys.includes('stack') &&
    (!keys.includes('message') || field.message === error.message)
  );
}
