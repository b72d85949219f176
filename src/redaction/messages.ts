// Decides what is exported of an error's message under the setting `errors.messages: safe`. A library's
// message may quote user data, so it is reduced to a "safe message": the part that matches a template known
// to hold no data. Each probe declares "error rules" (see rules.ts), which recognise its library's errors and
// supply those templates. A message that the app wrote is exported unchanged, except where it quotes a
// library's message.
//
// An error's "origin" is the package, or the app (`APP`), that created the error according to its stack
// trace.
import { messageForms } from './message-forms.js';
import { APP, findOrigin } from './origin.js';
import { findQuote, rememberMessage, replaceQuotes } from './quotes.js';
import {
  hasPackage,
  hasPrefix,
  hasShape,
  type LibraryError,
  listClassNames,
  type RegisteredLibrary,
} from './rules.js';
import { redaction } from './state.js';

/** The message to export for an error, and the reason. */
export interface Decision {
  readonly message: string;
  /**
   * - `redacted`: a library wrote the original message, and `message` is its safe message.
   * - `kept`: a probe's options or error rules allow the original message to be exported.
   * - `system`: the error is an operating system error for a socket or a file, whose message is exported.
   * - `unclaimed`: no probe's error rules match, so only library messages quoted in the text are redacted.
   */
  readonly kind: 'redacted' | 'kept' | 'system' | 'unclaimed';
}

/**
 * The properties in which errors keep a wrapped error: the standard `cause`, and those of ORMs and GraphQL.
 */
const WRAPPED_FIELDS = ['cause', 'originalError', 'original', 'driverError', 'nativeError'];
/** The most wrapped errors that one decision inspects. The limit also ends a cycle of causes. */
const MAX_WRAPPED_ERRORS = 32;

/** Safe templates for the messages of Node and V8, whose errors can surface through any library. */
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

/** Returns the safe message for a library's message that matches none of that library's own templates. */
export const redactUnlistedMessage = (message: string): string => runtimeForms(message) ?? '?';

export function hasMessage(value: unknown): value is LibraryError {
  return typeof value === 'object' && value !== null && typeof (value as Error).message === 'string';
}

/**
 * Decides what is exported of an error's message. A redacted message is also remembered, so that copies of it
 * in other texts are redacted. `seen` holds the errors already visited while following wrapped errors.
 */
export function decideMessage(error: LibraryError, seen = new Set<object>()): Decision {
  seen.add(error);
  try {
    const decision = decide(error, seen);
    if (decision.kind === 'redacted' && error.message) rememberMessage(error.message, decision.message);
    return decision;
  } catch {
    // A getter on the error threw, so the error's origin is unknown.
    return { message: '?', kind: 'redacted' };
  }
}

function decide(error: LibraryError, seen: Set<object>): Decision {
  const { message } = error;
  const decidedEarlier = redaction.safeMessages.get(error);
  if (decidedEarlier !== undefined) return { message: decidedEarlier, kind: 'redacted' };
  if (isSystemError(error)) return { message: withoutStatement(error), kind: 'system' };

  const wrapped: (Decision & { readonly original: string })[] = [];
  for (const inner of listWrappedErrors(error)) {
    if (seen.size > MAX_WRAPPED_ERRORS) break;
    if (!seen.has(inner)) wrapped.push({ ...decideMessage(inner, seen), original: inner.message });
  }
  // A wrapped error whose message the outer error has copied unchanged.
  const sameMessage = wrapped.find(({ original }) => original === message);
  if (sameMessage?.kind === 'redacted') return sameMessage;

  // Find the library whose error rules apply. Try the error's class and fields first, because some database
  // drivers overwrite an error's stack to point at the app's query. Then try the origin, unless the message
  // was copied from a wrapped error: in that case the origin did not write the message.
  const origin = findOrigin(error);
  const library =
    findLibraryByShape(error, origin) ?? (sameMessage ? undefined : findLibraryByPackage(origin));
  const decision = library && applyRules(library, error);
  if (decision?.kind === 'redacted') return decision;
  if (sameMessage) return sameMessage;

  // An ORM's error wraps the database driver's error, and its message may contain the SQL statement and its
  // values. In that case, export the message that was decided for the driver's error instead.
  const [firstWrapped] = wrapped;
  if (!library && firstWrapped && quotesStatement(error, origin)) {
    if (firstWrapped.kind !== 'kept') return { message: firstWrapped.message || '?', kind: 'redacted' };
    // `kept` means that the driver's probe is configured to export values, so export the ORM's whole message.
    // The stack trace and the span status repeat the message, and `replaceQuotes` would normally strip the
    // SQL statement from them. To prevent that, tell `replaceQuotes` to replace the message with itself.
    rememberMessage(message, message);
    return { message, kind: 'kept' };
  }
  // A package without error rules may wrap or quote a library's error, and add user data of its own. If that
  // library's error was redacted, export only its safe message.
  if (!library && isWrittenByPackage(error, origin)) {
    const safe = wrapped.find(({ kind }) => kind === 'redacted')?.message ?? findQuote(message);
    if (safe !== undefined) return { message: safe, kind: 'redacted' };
  }

  // Keep the text, but replace each wrapped error's message in it with the version to export. Replace the
  // longest message first, as it may contain a shorter one.
  wrapped.sort((a, b) => b.original.length - a.original.length);
  let text = message;
  for (const { original, message: safe } of wrapped) {
    if (original) text = text.replaceAll(original, () => safe);
  }
  return { message: replaceQuotes(text), kind: library ? 'kept' : 'unclaimed' };
}

/**
 * Redacts the error that a traced library call has just failed with, wherever that error is recorded later.
 *
 * Error rules see only the error, but the probe that calls this function knows more. It knows that the error
 * came from its library, even in a bundled app, where the stack trace does not show that. It also knows the
 * call's details. For example, a database probe's `safeMessage` need not redact a table name that the span
 * already exports in the SQL statement.
 *
 * An operating system error is never redacted. Unless `isFromServer` is set, these errors are left alone too:
 * - An error that the app created, for example in a callback that the library ran.
 * - An error that only repeats the message of its `cause`, if that cause is a system error or an app error.
 *
 * @param safeMessage Returns the text to export, or `undefined` if it does not recognise the message.
 * @param isFromServer Set it if a status code proves that a server sent the error. The error is then redacted
 * even if its stack or its `cause` suggests that it is not the library's.
 */
export function redactCallError(
  error: unknown,
  safeMessage: (error: LibraryError) => string | undefined,
  isFromServer = false,
): void {
  if (!hasMessage(error) || !error.message || isSystemError(error)) return;
  const first = findOriginalError(error);
  const isAppOrSystemError =
    isSystemError(first) || (findOrigin(first) === APP && !findLibraryByShape(first, APP));
  if (isFromServer || !isAppOrSystemError) {
    redactMessage(error, safeMessage(error) ?? redactUnlistedMessage(error.message));
  }
}

/**
 * Sets the text that is exported in place of an error's message under `errors.messages: safe`. From then on
 * it is used wherever the error is recorded, and wherever another error quotes the message. The error object
 * is not modified.
 *
 * Prefer passing error rules as the `errors` option of `defineProbe`. Those rules also cover errors that the
 * probe's own code never sees.
 *
 * @param error The error. A value without a non-empty `message` is ignored.
 * @param safeMessage The replacement, which must contain no user data.
 */
export function redactMessage(error: unknown, safeMessage: string): void {
  if (!hasMessage(error) || !error.message) return;
  redaction.safeMessages.set(error, safeMessage);
  rememberMessage(error.message, safeMessage);
}

function applyRules({ rules, options }: RegisteredLibrary, error: LibraryError): Decision {
  try {
    if (rules.keepsMessage?.(error, options)) return { message: error.message, kind: 'kept' };
    const safe = error.message && (rules.safeMessage(error) ?? redactUnlistedMessage(error.message));
    return { message: String(safe), kind: 'redacted' };
  } catch {
    // The probe's error rules threw. Export nothing rather than the unredacted message.
    return { message: '?', kind: 'redacted' };
  }
}

/**
 * Finds the library that an error belongs to by the error's class and fields or, if the origin is unknown, by
 * the prefix of its message. Several drivers for one database may match, so prefer the driver that is the
 * error's origin, and then a driver that the app has loaded.
 */
function findLibraryByShape(error: LibraryError, origin: string | undefined): RegisteredLibrary | undefined {
  const classNames = listClassNames(error);
  const candidates = [...redaction.libraries].filter(
    (library) => hasShape(library, error, classNames) || (origin === undefined && hasPrefix(library, error)),
  );
  return preferInUse(candidates.filter((library) => hasPackage(library, origin))) ?? preferInUse(candidates);
}

function findLibraryByPackage(origin: string | undefined): RegisteredLibrary | undefined {
  return preferInUse([...redaction.libraries].filter((library) => hasPackage(library, origin)));
}

function preferInUse(candidates: readonly RegisteredLibrary[]): RegisteredLibrary | undefined {
  return candidates.find((library) => library.isInUse()) ?? candidates[0];
}

function listWrappedErrors(error: LibraryError): LibraryError[] {
  const aggregated = Array.isArray(error.errors) ? error.errors.slice(0, MAX_WRAPPED_ERRORS) : [];
  return [...WRAPPED_FIELDS.map((field) => error[field]), ...aggregated].filter(hasMessage);
}

/**
 * Follows the chain of `cause` properties while the message stays the same, and returns the last error
 * reached, which may be `error` itself. A library that retries may rethrow the last failure inside an error
 * of its own.
 */
function findOriginalError(error: LibraryError): LibraryError {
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

/** Removes the statement that knex prepends to any error of a query, as in `<statement> - <message>`. */
function withoutStatement({ message, syscall, code }: LibraryError): string {
  const index = message.lastIndexOf(` - ${syscall} ${code}`);
  return index === -1 ? message : message.slice(index + ' - '.length);
}

/**
 * Whether the error comes from an ORM and its message contains the SQL statement. An ORM stores that
 * statement in the error's `query` or `sql` property.
 */
function quotesStatement(error: LibraryError, origin: string | undefined): boolean {
  // The origin `APP` usually means that the app, and not an ORM, created the error. However, an ORM that a
  // framework has bundled into the app's files also has that origin. The errors of such an ORM are recognised
  // by their `params` property.
  if (origin === APP && !('params' in error)) return false;
  return [error.query, error.sql].some((text) => typeof text === 'string' && error.message.includes(text));
}

/**
 * Whether a package, and not the app, wrote the message. An error with an HTTP status does not count, because
 * frameworks create those on the app's behalf, as in Koa's `ctx.throw(500, message)`.
 */
function isWrittenByPackage(error: LibraryError, origin: string | undefined): boolean {
  return origin !== undefined && origin !== APP && typeof error.statusCode !== 'number';
}
