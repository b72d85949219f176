// The `exception.*` attributes of a log record pass two filters. What the logger has removed or masked stays hidden, and
// `errors.messages` applies to the rest, as it does on a span.
import { isNativeError } from 'node:util/types';
import type { Attributes } from '@opentelemetry/api';
import { cut, MAX_TEXT_LENGTH } from '../../../base/truncate.js';
import { errorMessage, exceptionAttributes, nonEmpty } from '../../../redaction/exceptions.js';
import { framesOf } from '../../../redaction/origin.js';

type Fields = Readonly<Record<string, unknown>>;

/** An error as a logger has written it. Only strings are used. */
export interface WrittenException {
  type?: unknown;
  message?: unknown;
  stacktrace?: unknown;
}

/** If several fields hold an error, one of these is the record's exception. */
const USUAL_KEYS = ['err', 'error'];

export const isError = (value: unknown): value is Error => value instanceof Error || isNativeError(value);

/** The attributes for an error that the logger has written. `original` is the error object, if the probe has it. */
export function writtenExceptionAttributes(written: WrittenException, original: unknown): Attributes {
  const type = nonEmpty(written.type);
  let message = nonEmpty(written.message);
  let stack = nonEmpty(written.stacktrace);

  const error = isError(original) ? original : rebuildError(type, message, stack);
  const own = nonEmpty(error.message);
  const safe = errorMessage(error);
  if (own !== undefined && safe !== own) {
    // The safe form may keep words that the logger has masked, so a text that the logger has changed gets no message.
    const safeFor = (text: string) => (text.includes(own) ? safe : undefined);
    message &&= safeFor(message);
    stack &&= [[type, safeFor(stack)].filter(Boolean).join(': '), ...framesOf(stack, own)].join('\n');
  }
  return {
    'exception.type': type && cut(type, MAX_TEXT_LENGTH),
    'exception.message': message && cut(message, MAX_TEXT_LENGTH),
    'exception.stacktrace': stack && cut(stack, MAX_TEXT_LENGTH),
  };
}

/** The name and the stack are enough to tell which package has created an error. */
function rebuildError(name: string | undefined, message: string | undefined, stack = ''): Error {
  const heading = stack.split('\n    at ', 1)[0] as string;
  return Object.assign(new Error(message ?? heading.replace(/^[^:\n]*(: |$)/, '')), { name, stack });
}

/**
 * Finds an error among the fields that the app has logged, where the logger has no serializer for it. JSON shows such an
 * error as `{}`, since an error's message and stack are not enumerable. Returns its attributes, and `written` without a
 * field that they make redundant.
 */
export function findLoggedError(
  given: Fields,
  written: Fields,
): { exception: Attributes; fields: Fields } | undefined {
  for (const key of [...USUAL_KEYS, ...Object.keys(written)]) {
    // The logger has already called the app's getters, which must not run twice.
    const error: unknown = Object.getOwnPropertyDescriptor(given, key)?.value;
    const field = written[key] as Fields | Error | null | undefined;
    if (!isError(error) || typeof field !== 'object' || field === null) continue;

    if (!isError(field) && typeof field.stack === 'string') {
      const texts = { type: field.type ?? field.name, message: field.message, stacktrace: field.stack };
      return { exception: writtenExceptionAttributes(texts, error), fields: written };
    }
    if ('toJSON' in error || (field !== error && !isPlainCopy(field as Fields, error))) continue;
    const { message: _, stack: __, ...rest } = field;
    const fields = { ...written, [key]: Object.keys(rest).length > 0 ? rest : undefined };
    return { exception: exceptionAttributes(error), fields };
  }
  return undefined;
}

/** Whether `field` is just what JSON makes of the error, so that no replacer has chosen what to show of it. */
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
