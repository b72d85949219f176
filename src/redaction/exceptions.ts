// Builds the `exception.*` attributes and the status message for an error. The `errors.messages` setting
// (`redaction.mode`) selects what is exported of a message. `full` exports all of it, and `none` exports
// nothing. `safe` redacts the data in the messages that libraries write (see messages.ts) and that Node
// writes (see runtime-messages.ts).
import { isNativeError } from 'node:util/types';
import type { Attributes } from '@opentelemetry/api';
import { MAX_TEXT_LENGTH, truncate } from '../base/truncate.js';
import { redactCredentialsWithin } from './credentials.js';
import { type Decision, decideMessage, hasMessage, redactUnlistedMessage } from './messages.js';
import { parseStackFrames } from './origin.js';
import { replaceQuotes } from './quotes.js';
import type { LibraryError } from './rules.js';
import { redactRuntimeMessages } from './runtime-messages.js';
import { redaction } from './state.js';

/**
 * Removes secrets from an error's message or stack. The default, `redactCredentialsWithin`, removes
 * credentials from URLs. A caller that knows of other secrets, such as a token in a request's path, passes
 * its own function.
 */
export type Redact = (text: string) => string;

/** The most causes and aggregated errors that are appended to one stack trace, which bounds its size. */
const MAX_INNER_ERRORS = 8;
/** The most characters per cause or aggregated error, so that a long one leaves room for the others. */
const MAX_INNER_LENGTH = 2048;
/**
 * Only the start of a long text is searched for secrets, to bound the work. If `maxLength` characters can be
 * exported, the first `SEARCH_LENGTH_FACTOR * maxLength` characters are searched.
 */
const SEARCH_LENGTH_FACTOR = 4;

const GENERIC_ERROR_NAME = /^error$/i;
const ERROR_CLASS_NAME = /^\w+(Error|Exception)$/;

/** Returns `value` if it is a non-empty string, and otherwise `undefined`. */
export const nonEmpty = (value: unknown): string | undefined =>
  typeof value === 'string' && value !== '' ? value : undefined;

const isError = (value: unknown): value is LibraryError => value instanceof Error || isNativeError(value);

/** Returns the value of `exception.type`: the error's `name`, or its class name if `name` is generic. */
export function exceptionType(error: unknown): string | undefined {
  if (typeof error !== 'object' || error === null) return undefined;
  const name = nonEmpty((error as Error).name);
  const className = nonEmpty(error.constructor?.name);
  if (name === undefined || GENERIC_ERROR_NAME.test(name)) return className ?? name;
  // Any value can be thrown. In an ordinary object, `name` may hold a person's name, which `none` mode must
  // not export, so the class name is used instead.
  const mayBeData = redaction.mode === 'none' && !isError(error) && !ERROR_CLASS_NAME.test(name);
  return mayBeData ? className : name;
}

/** Returns the redacted and truncated message of a thrown value, or `undefined` if none may be exported. */
export function errorMessage(error: unknown, redact: Redact = redactCredentialsWithin): string | undefined {
  const message = decideThrownMessage(error)?.message;
  return message ? redactAndTruncate(message, redact, MAX_TEXT_LENGTH) : undefined;
}

/** Returns the `exception.*` attributes. Causes and aggregated errors are appended to the stack trace. */
export function exceptionAttributes(error: unknown, redact: Redact = redactCredentialsWithin): Attributes {
  const decision = decideThrownMessage(error);
  const inner = describeInnerErrors(error, decision, redact);
  const hasStack = typeof error === 'object' && nonEmpty((error as Error | null)?.stack) !== undefined;
  const ownLength = Math.max(MAX_TEXT_LENGTH / 2, MAX_TEXT_LENGTH - inner.length);
  const own = hasStack || inner ? formatStack(error as LibraryError, decision, redact, ownLength) : '';
  return markRedacted({
    'exception.type': exceptionType(error),
    'exception.message': decision?.message
      ? redactAndTruncate(decision.message, redact, MAX_TEXT_LENGTH)
      : undefined,
    'exception.stacktrace': truncate(own + inner, MAX_TEXT_LENGTH) || undefined,
  });
}

/**
 * Redacts a message that comes without an error object, such as a span status set by the app or a library.
 */
export function redactText(text: string): string | undefined {
  if (redaction.mode === 'none') return undefined;
  return redactCredentialsWithin(
    redaction.mode === 'full' ? text : redactRuntimeMessages(replaceQuotes(text)),
  );
}

/**
 * Redacts `exception.*` attributes that were built elsewhere, such as by the app or a logger. Returns a copy,
 * or `attributes` itself if there is nothing to redact.
 */
export function redactExceptionAttributes<Input extends Readonly<Record<string, unknown>> | undefined>(
  attributes: Input,
): Input {
  const message = attributes?.['exception.message'];
  const stack = attributes?.['exception.stacktrace'];
  if (!attributes || (message === undefined && stack === undefined)) return attributes;
  if (redaction.redactedAttributes.has(attributes)) return attributes;

  const redacted: Record<string, unknown> = { ...attributes };
  const replace = (key: string, value: string | undefined) => {
    if (value) redacted[key] = value;
    else delete redacted[key];
  };
  if (redaction.mode === 'none') {
    replace('exception.message', undefined);
    replace(
      'exception.stacktrace',
      parseStackFrames(nonEmpty(stack) ?? '', nonEmpty(message) ?? '').join('\n'),
    );
  } else {
    if (typeof message === 'string') replace('exception.message', redactText(message));
    if (typeof stack === 'string') replace('exception.stacktrace', redactText(stack));
  }
  return markRedacted(redacted) as Input;
}

/** Marks an attributes object as already redacted, so that `redactExceptionAttributes` skips it. */
export function markRedacted<Input extends object>(attributes: Input): Input {
  redaction.redactedAttributes.add(attributes);
  return attributes;
}

/** Applies `errors.messages` to the message of a thrown value. Returns `undefined` to export no message. */
function decideThrownMessage(error: unknown): Decision | undefined {
  if (redaction.mode === 'none') return undefined;
  if (hasMessage(error)) {
    return redaction.mode === 'full' ? { message: error.message, kind: 'kept' } : decideMessage(error);
  }
  if (typeof error === 'object') return undefined;
  return { message: redactText(String(error)) ?? '', kind: 'unclaimed' };
}

function formatStack(
  error: LibraryError,
  decision: Decision | undefined,
  redact: Redact,
  maxLength: number,
): string {
  const stack = nonEmpty(error.stack);
  const message = nonEmpty(error.message) ?? '';
  // A stack can contain more than the message and the frames, such as the text of a wrapped error. If the
  // message was redacted, that extra text may hold the same data. So the original stack is used only if the
  // message needed no redaction, and is short enough to leave room for the frames.
  const isUnchanged = decision !== undefined && decision.kind !== 'redacted' && decision.message === message;
  if (stack && isUnchanged && message.length <= maxLength / 2) {
    return redactAndTruncate(redactText(stack) ?? '', redact, maxLength);
  }

  // Rebuild the stack from a `Type: message` heading and the frames. The two parts are truncated separately,
  // so that a long message leaves room for the frames.
  const heading = [exceptionType(error), decision?.message].filter(Boolean).join(': ');
  const frames = parseStackFrames(stack ?? '', message).map((frame) => `\n${frame}`);
  return (
    redactAndTruncate(heading, redact, maxLength / 2) +
    redactAndTruncate(frames.join(''), redact, maxLength / 2)
  );
}

/** Formats the causes and aggregated errors of an error, depth first, each starting on a new line. */
function describeInnerErrors(
  outermost: unknown,
  outermostDecision: Decision | undefined,
  redact: Redact,
): string {
  const seen = new Set([outermost]);
  let text = '';

  function visit(error: unknown, isWithinRedacted: boolean): void {
    for (const [label, inner] of listInnerErrors(error)) {
      if (seen.has(inner)) continue;
      seen.add(inner);
      if (seen.size > MAX_INNER_ERRORS + 1) return;
      let decision = decideThrownMessage(inner);
      // An inner error often repeats the data that was redacted from the outer error's message, so redact the
      // inner message too. `kept` and `unclaimed` are the kinds of message that have not been redacted as a
      // whole. Operating system errors have the kind `system`, and their messages are left as they are.
      if (isWithinRedacted && (decision?.kind === 'unclaimed' || decision?.kind === 'kept')) {
        decision = { message: redactUnlistedMessage(decision.message), kind: 'redacted' };
      }
      const description = isError(inner)
        ? formatStack(inner, decision, redact, MAX_INNER_LENGTH)
        : redactAndTruncate(decision?.message ?? typeof inner, redact, MAX_INNER_LENGTH);
      text += `\n${label}: ${description}`;
      visit(inner, isWithinRedacted || decision?.kind === 'redacted');
    }
  }

  visit(outermost, outermostDecision?.kind === 'redacted');
  return seen.size > MAX_INNER_ERRORS + 1 ? `${text}\n… and more` : text;
}

/**
 * Returns an error's `cause` and aggregated `errors`, with a label for each. A value that is neither an error
 * nor a string, such as an HTTP response, is user data and is omitted.
 */
function listInnerErrors(error: unknown): [label: string, error: unknown][] {
  if (!isError(error)) return [];
  try {
    const { cause, errors } = error;
    const aggregated = Array.isArray(errors) ? errors.slice(0, MAX_INNER_ERRORS + 1) : [];
    const inner = aggregated.map((value, index): [string, unknown] => [
      `Error ${index + 1} of ${errors.length}`,
      value,
    ]);
    inner.unshift(['Caused by', cause]);
    return inner.filter(([, value]) => isError(value) || nonEmpty(value));
  } catch {
    // A getter threw. The outer error can still be recorded.
    return [];
  }
}

/** Removes secrets, then truncates. In the other order, a secret cut in half would not be recognised. */
function redactAndTruncate(original: string, redact: Redact, maxLength: number): string {
  const isFull = redaction.mode === 'full';
  const text = isFull ? original : redactRuntimeMessages(original);
  const removeSecrets = isFull ? redactCredentialsWithin : redact;
  const searchLength = SEARCH_LENGTH_FACTOR * maxLength;
  if (text.length <= searchLength) return truncate(removeSecrets(text), maxLength);
  // Only the first `searchLength` characters are searched, and the cut may fall inside a URL's
  // `user:password@`. Credentials are recognised only if `@` (or `%40` in an encoded URL) follows them, so
  // append both.
  const redacted = removeSecrets(`${text.slice(0, searchLength)}%40@`);
  if (redacted.length > maxLength) return truncate(redacted, maxLength);
  // The end of `redacted` is about to be exported. `slice` may have cut through a secret there, which
  // `removeSecrets` would not have recognised, so drop the last word.
  return `${redacted.slice(0, redacted.lastIndexOf(' ') + 1)}…`;
}
