// Decides what is exported of an error's message under `errors.messages: safe`. A library's message may quote data, so it is
// exported only in a form that the library's probe has declared. The app's own words are exported as they are.
import { messageForms } from './message-forms.js';
import { APP, originOf } from './origin.js';
import { findQuote, rememberMessage, replaceQuotes } from './quotes.js';
import {
  classNamesOf,
  hasPackage,
  hasPrefix,
  hasShape,
  type LibraryError,
  type RegisteredLibrary,
} from './rules.js';
import { redaction } from './state.js';

export interface Decision {
  readonly message: string;
  /**
   * - `redacted`: a library wrote the message, and `message` is its safe form.
   * - `kept`: a probe's options or rules say that the message is exported as it is.
   * - `system`: the operating system's error for a socket or a file.
   * - `unclaimed`: no probe's rules select the error, so only the messages that it quotes are redacted.
   */
  readonly kind: 'redacted' | 'kept' | 'system' | 'unclaimed';
}

/** Where ORMs and GraphQL keep the error that they wrap, besides the standard `cause`. */
const WRAPPED_FIELDS = ['cause', 'originalError', 'original', 'driverError', 'nativeError'];
/** How many wrapped errors one decision looks at, which also ends a cycle. */
const MAX_WRAPPED_ERRORS = 32;

/** Messages of Node's and V8's, which can come out of any library. */
const runtimeForms = messageForms(`
  The "<name>" {argument|property} must be <words>. Received {undefined|null}
  The "<name>" {argument|property} must be <words>. Received {type|an instance of} <name>
  The value of "<name>" is out of range.
  {The|This} operation was aborted{| due to timeout}
  Converting circular structure to JSON
  Do not know how to serialize a BigInt
  Invalid time value
  Maximum call stack size exceeded
  connect ETIMEDOUT
  {socket hang up|aborted|terminated|fetch failed|other side closed|Premature close}
  Client network socket disconnected before secure TLS connection was established
  Hostname/IP does not match certificate's altnames:
  certificate has expired
  self{-| }signed certificate{| in certificate chain}
  unable to {verify the first|get local issuer} certificate
`);

/** What is safe of a message that has none of its library's forms. */
export const unlistedMessage = (message: string): string => runtimeForms(message) ?? '?';

export function hasMessage(value: unknown): value is LibraryError {
  return typeof value === 'object' && value !== null && typeof (value as Error).message === 'string';
}

/** The one function that decides what is exported of an error's message. */
export function decideMessage(error: LibraryError, seen = new Set<object>()): Decision {
  seen.add(error);
  try {
    const decision = decide(error, seen);
    if (decision.kind === 'redacted' && error.message) rememberMessage(error.message, decision.message);
    return decision;
  } catch {
    // A getter of the error has thrown, so its origin is unknown.
    return { message: '?', kind: 'redacted' };
  }
}

function decide(error: LibraryError, seen: Set<object>): Decision {
  const { message } = error;
  const decidedEarlier = redaction.safeMessages.get(error);
  if (decidedEarlier !== undefined) return { message: decidedEarlier, kind: 'redacted' };
  if (isSystemError(error)) return { message: withoutStatement(error), kind: 'system' };

  const wrapped: (Decision & { readonly original: string })[] = [];
  for (const inner of wrappedErrors(error)) {
    if (seen.size > MAX_WRAPPED_ERRORS) break;
    if (!seen.has(inner)) wrapped.push({ ...decideMessage(inner, seen), original: inner.message });
  }
  const passedOn = wrapped.find(({ original }) => original === message);
  if (passedOn?.kind === 'redacted') return passedOn;

  // A driver may give its error the stack of the app's call, so the class counts for more than the stack.
  const origin = originOf(error);
  const library = libraryByShape(error, origin) ?? (passedOn ? undefined : libraryByPackage(origin));
  const decision = library && applyRules(library, error);
  if (decision?.kind === 'redacted') return decision;
  if (passedOn) return passedOn;

  // An ORM may put the statement and its values around the driver's message, or in place of it.
  const [firstWrapped] = wrapped;
  if (!library && firstWrapped && quotesStatement(error, origin)) {
    if (firstWrapped.kind !== 'kept') return { message: firstWrapped.message || '?', kind: 'redacted' };
    // The driver's option keeps the values, so `replaceQuotes` must not remove them from the stack or the status.
    rememberMessage(message, message);
    return { message, kind: 'kept' };
  }
  if (!library && isWrittenByPackage(error, origin)) {
    const safe = wrapped.find(({ kind }) => kind === 'redacted')?.message ?? findQuote(message);
    if (safe !== undefined) return { message: safe, kind: 'redacted' };
  }

  // The longest comes first, since one wrapped message may contain another.
  wrapped.sort((a, b) => b.original.length - a.original.length);
  let text = message;
  for (const { original, message: safe } of wrapped)
    if (original) text = text.replaceAll(original, () => safe);
  return { message: replaceQuotes(text), kind: library ? 'kept' : 'unclaimed' };
}

/**
 * Redacts an error that a traced call of a library has failed with. The call knows more than the stack does: in a bundle it is
 * the only sign of the error's origin, and a message may repeat the names in a statement that is exported anyway.
 * The errors of the app and the system are exempt, unless the caller knows by a status code that this one `isFromServer`.
 */
export function redactCallError(
  error: unknown,
  safeMessage: (error: LibraryError) => string | undefined,
  isFromServer = false,
): void {
  if (!hasMessage(error) || !error.message || isSystemError(error)) return;
  const first = firstWithMessage(error);
  const isFromElsewhere = isSystemError(first) || (originOf(first) === APP && !libraryByShape(first, APP));
  if (isFromServer || !isFromElsewhere)
    withholdMessage(error, safeMessage(error) ?? unlistedMessage(error.message));
}

/**
 * Sets the message that is exported for this error from now on, in every span that records it or quotes it. Prefer a probe's
 * `errors` declaration, which also covers the errors that no hook sees.
 */
export function withholdMessage(error: unknown, safeMessage: string): void {
  if (!hasMessage(error) || !error.message) return;
  redaction.safeMessages.set(error, safeMessage);
  rememberMessage(error.message, safeMessage);
}

function applyRules({ rules, options }: RegisteredLibrary, error: LibraryError): Decision {
  try {
    if (rules.keepsMessage?.(error, options)) return { message: error.message, kind: 'kept' };
    const safe = error.message && (rules.safeMessage(error) ?? unlistedMessage(error.message));
    return { message: String(safe), kind: 'redacted' };
  } catch {
    // A fault in a probe's rules must not let the message out.
    return { message: '?', kind: 'redacted' };
  }
}

/** Drivers for the same server have errors of the same shape. The options of the one that the app uses should apply. */
function libraryByShape(error: LibraryError, origin: string | undefined): RegisteredLibrary | undefined {
  const classNames = classNamesOf(error);
  const candidates = [...redaction.libraries].filter(
    (library) => hasShape(library, error, classNames) || (origin === undefined && hasPrefix(library, error)),
  );
  return preferInUse(candidates.filter((library) => hasPackage(library, origin))) ?? preferInUse(candidates);
}

function libraryByPackage(origin: string | undefined): RegisteredLibrary | undefined {
  return preferInUse([...redaction.libraries].filter((library) => hasPackage(library, origin)));
}

function preferInUse(candidates: readonly RegisteredLibrary[]): RegisteredLibrary | undefined {
  return candidates.find((library) => library.isInUse()) ?? candidates[0];
}

function wrappedErrors(error: LibraryError): LibraryError[] {
  const aggregated = Array.isArray(error.errors) ? error.errors.slice(0, MAX_WRAPPED_ERRORS) : [];
  return [...WRAPPED_FIELDS.map((field) => error[field]), ...aggregated].filter(hasMessage);
}

/** A library that retries passes an error on inside one of its own, with the same message. */
function firstWithMessage(error: LibraryError): LibraryError {
  let first = error;
  for (let depth = 0; depth < MAX_WRAPPED_ERRORS; depth++) {
    if (!hasMessage(first.cause) || first.cause.message !== error.message) break;
    first = first.cause;
  }
  return first;
}

function isSystemError(error: LibraryError): boolean {
  return typeof error.syscall === 'string';
}

/** knex changes the message of any error of a query to `<statement> - <message>`. */
function withoutStatement({ message, syscall, code }: LibraryError): string {
  const index = message.lastIndexOf(` - ${syscall} ${code}`);
  return index === -1 ? message : message.slice(index + ' - '.length);
}

function quotesStatement(error: LibraryError, origin: string | undefined): boolean {
  // An ORM that a framework has bundled looks like the app, but its error has the statement's values too.
  if (origin === APP && !('params' in error)) return false;
  return [error.query, error.sql].some((text) => typeof text === 'string' && error.message.includes(text));
}

/** A framework creates an error with an HTTP status on the app's behalf, as in Koa's `ctx.throw(500, message)`. */
function isWrittenByPackage(error: LibraryError, origin: string | undefined): boolean {
  return origin !== undefined && origin !== APP && typeof error.statusCode !== 'number';
}
