// Turns an error into the texts that are exported for it, as the setting `errors.messages` allows.
import { isNativeError } from 'node:util/types';
import type { Attributes } from '@opentelemetry/api';
import { cut, MAX_TEXT_LENGTH } from '../base/truncate.js';
import { redactCredentialsWithin } from './credentials.js';
import { type Decision, decideMessage, hasMessage, unlistedMessage } from './messages.js';
import { framesOf } from './origin.js';
import { replaceQuotes } from './quotes.js';
import type { LibraryError } from './rules.js';
import { redaction } from './state.js';

/** Removes further secrets from an error's message or stack. */
export type Redact = (text: string) => string;

/** How many causes and aggregated errors follow an error in its stack trace. */
const MAX_INNER_ERRORS = 8;
const MAX_INNER_LENGTH = 2048;

// V8 quotes the text that `JSON.parse` refuses, which may well be the body of a message or a request.
const BAD_JSON = /(?:Unexpected token '.{1,2}', )?(?:\.{3})?".{0,60}"(?:\.{3})? is not valid JSON/gs;

export const nonEmpty = (value: unknown): string | undefined =>
  typeof value === 'string' && value !== '' ? value : undefined;

const isError = (value: unknown): value is LibraryError => value instanceof Error || isNativeError(value);

/** The value of `exception.type`. */
export function exceptionType(error: unknown): string | undefined {
  if (typeof error !== 'object' || error === null) return undefined;
  const name = nonEmpty((error as Error).name);
  const className = nonEmpty(error.constructor?.name);
  if (name === undefined || /^error$/i.test(name)) return className ?? name;
  // Anything can be thrown, and the `name` of an ordinary object may be a person's.
  const mayBeData = redaction.mode === 'none' && !isError(error) && !/^\w+(Error|Exception)$/.test(name);
  return mayBeData ? className : name;
}

/** The message to export for what was thrown. */
export function errorMessage(error: unknown, redact: Redact = redactCredentialsWithin): string | undefined {
  const message = messageOf(error)?.message;
  return message ? fit(message, redact, MAX_TEXT_LENGTH) : undefined;
}

/** The `exception.*` attributes for what was thrown. Its causes and aggregated errors follow in the stack trace. */
export function exceptionAttributes(error: unknown, redact: Redact = redactCredentialsWithin): Attributes {
  const decision = messageOf(error);
  const inner = describeInnerErrors(error, decision, redact);
  const hasStack = typeof error === 'object' && nonEmpty((error as Error | null)?.stack) !== undefined;
  const ownLength = Math.max(MAX_TEXT_LENGTH / 2, MAX_TEXT_LENGTH - inner.length);
  const own = hasStack || inner ? stackOf(error as LibraryError, decision, redact, ownLength) : '';
  return markRedacted({
    'exception.type': exceptionType(error),
    'exception.message': decision?.message ? fit(decision.message, redact, MAX_TEXT_LENGTH) : undefined,
    'exception.stacktrace': cut(own + inner, MAX_TEXT_LENGTH) || undefined,
  });
}

/** Redacts a message whose error is not at hand, such as a status message that the app or a library has set. */
export function redactText(text: string): string | undefined {
  if (redaction.mode === 'none') return undefined;
  return redaction.mode === 'full' ? text : replaceQuotes(text);
}

/** Redacts `exception.*` attributes that somebody else has made. Returns the very same object if nothing needs it. */
export function redactExceptionAttributes<Given extends Readonly<Record<string, unknown>> | undefined>(
  attributes: Given,
): Given {
  const message = attributes?.['exception.message'];
  const stack = attributes?.['exception.stacktrace'];
  if (!attributes || (message === undefined && stack === undefined)) return attributes;
  if (redaction.mode === 'full' || redaction.redactedAttributes.has(attributes)) return attributes;

  const redacted: Record<string, unknown> = { ...attributes };
  const replace = (key: string, value: string | undefined) => {
    if (value) redacted[key] = value;
    else delete redacted[key];
  };
  if (redaction.mode === 'none') {
    replace('exception.message', undefined);
    replace('exception.stacktrace', framesOf(nonEmpty(stack) ?? '', nonEmpty(message) ?? '').join('\n'));
  } else {
    if (typeof message === 'string') replace('exception.message', replaceQuotes(message));
    if (typeof stack === 'string') replace('exception.stacktrace', replaceQuotes(stack));
  }
  return markRedacted(redacted) as Given;
}

export function markRedacted<Given extends object>(attributes: Given): Given {
  redaction.redactedAttributes.add(attributes);
  return attributes;
}

function messageOf(error: unknown): Decision | undefined {
  if (redaction.mode === 'none') return undefined;
  if (hasMessage(error))
    return redaction.mode === 'full' ? { message: error.message, kind: 'kept' } : decideMessage(error);
  if (typeof error === 'object') return undefined;
  return { message: redactText(String(error)) ?? '', kind: 'unclaimed' };
}

function stackOf(
  error: LibraryError,
  decision: Decision | undefined,
  redact: Redact,
  maxLength: number,
): string {
  const stack = nonEmpty(error.stack);
  const message = nonEmpty(error.message) ?? '';
  // A stack can hold more than its message and frames, such as the text of a wrapped error.
  const isUnchanged = decision !== undefined && decision.kind !== 'redacted' && decision.message === message;
  if (stack && isUnchanged && message.length <= maxLength / 2)
    return fit(redactText(stack) ?? '', redact, maxLength);

  // The frames come last, and a long message must leave room for them.
  const heading = [exceptionType(error), decision?.message].filter(Boolean).join(': ');
  const frames = framesOf(stack ?? '', message).map((frame) => `\n${frame}`);
  return fit(heading, redact, maxLength / 2) + fit(frames.join(''), redact, maxLength / 2);
}

/** The causes and aggregated errors of an error, depth first, each on lines of its own. */
function describeInnerErrors(
  outermost: unknown,
  outermostDecision: Decision | undefined,
  redact: Redact,
): string {
  const seen = new Set([outermost]);
  let text = '';

  function visit(error: unknown, isWithinRedacted: boolean): void {
    for (const [label, inner] of innerErrors(error)) {
      if (seen.has(inner)) continue;
      seen.add(inner);
      if (seen.size > MAX_INNER_ERRORS + 1) return;
      let decision = messageOf(inner);
      // What a library has wrapped often repeats the data of its own message, as a validator's error does.
      if (isWithinRedacted && (decision?.kind === 'unclaimed' || decision?.kind === 'kept')) {
        decision = { message: unlistedMessage(decision.message), kind: 'redacted' };
      }
      const description = isError(inner)
        ? stackOf(inner, decision, redact, MAX_INNER_LENGTH)
        : fit(decision?.message ?? typeof inner, redact, MAX_INNER_LENGTH);
      text += `\n${label}: ${description}`;
      visit(inner, isWithinRedacted || decision?.kind === 'redacted');
    }
  }

  visit(outermost, outermostDecision?.kind === 'redacted');
  return seen.size > MAX_INNER_ERRORS + 1 ? `${text}\n… and more` : text;
}

/** A cause that is neither an error nor a string, such as a response, is data and is left out. */
function innerErrors(error: unknown): [label: string, error: unknown][] {
  if (!isError(error)) return [];
  try {
    const { cause, errors } = error;
    const aggregated = Array.isArray(errors) ? errors.slice(0, MAX_INNER_ERRORS + 1) : [];
    const inner = aggregated.map((each, index): [string, unknown] => [
      `Error ${index + 1} of ${errors.length}`,
      each,
    ]);
    inner.unshift(['Caused by', cause]);
    return inner.filter(([, each]) => isError(each) || nonEmpty(each));
  } catch {
    // A getter has thrown. The error itself can still be recorded.
    return [];
  }
}

/** Removes secrets and cuts the text. A secret that is cut in half would go unrecognised, so more is redacted than is kept. */
function fit(text: string, redact: Redact, maxLength: number): string {
  const removeSecrets = (part: string) =>
    redaction.mode === 'full'
      ? redactCredentialsWithin(part)
      : redact(part.replace(BAD_JSON, '? is not valid JSON'));
  if (text.length <= 4 * maxLength) return cut(removeSecrets(text), maxLength);
  // If the slice ends within the credentials of a URL, plain or encoded, the added characters end them.
  const redacted = removeSecrets(`${text.slice(0, 4 * maxLength)}%40@`);
  if (redacted.length > maxLength) return cut(redacted, maxLength);
  // Redaction has shrunk the text so far that its broken last word would show.
  return `${redacted.slice(0, redacted.lastIndexOf(' ') + 1)}…`;
}
