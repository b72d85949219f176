// Records an operation's errors. The step that failed says more about an error than the probe's `errors` rules can see, and
// the app may copy a message into an error of its own. So each error's safe message is also set here.
import { type Operation, withholdMessage } from 'probewright/probe';
import type { GraphqlError } from './library.js';
import {
  safeFieldMessage,
  safeRequestMessage,
  safeSyntaxMessage,
  safeValidationMessage,
} from './redaction.js';

/** How many of a result's errors get a safe message in advance. The app may throw any of them on. */
const MAX_REDACTED_ERRORS = 20;
const CODE = /^[A-Z][A-Z0-9_]{0,63}$/;

type SafeMessage = (error: GraphqlError) => string | undefined;

export function recordSyntaxError(operation: Operation, error: unknown): void {
  redact(error, safeSyntaxMessage);
  operation.fail({ type: 'GRAPHQL_PARSE_FAILED', error });
}

export function recordValidationErrors(operation: Operation, errors: readonly GraphqlError[]): void {
  for (const error of errors.slice(0, MAX_REDACTED_ERRORS)) redact(error, safeValidationMessage);
  operation.span.setAttribute('graphql.error.count', errors.length);
  operation.fail({ type: 'GRAPHQL_VALIDATION_FAILED', error: errors[0] });
}

/** The first error stands for all, as a list of a thousand items can fail a thousand times. */
export function recordResultErrors(operation: Operation, errors: readonly GraphqlError[]): void {
  for (const error of errors.slice(0, MAX_REDACTED_ERRORS)) {
    if (error?.path) redact(error.originalError ?? error, safeFieldMessage);
    else redact(error, safeRequestMessage);
  }
  const [first] = errors;
  const error = first?.path ? (first.originalError ?? first) : first;
  operation.span.setAttribute('graphql.error.count', errors.length);
  operation.fail({ type: typeOf(error), error });
}

export function recordThrown(operation: Operation, error: unknown): void {
  redact(error, safeFieldMessage);
  operation.fail({ type: typeOf(error), error });
}

/** The value of `error.type`. GraphQL servers put an error's code among its extensions. */
export function typeOf(thrown: unknown): string {
  if (typeof thrown !== 'object' || thrown === null) return '_OTHER';
  const { extensions, code, name } = thrown as GraphqlError;
  const found = [extensions?.code, code].find((each) => typeof each === 'string' && CODE.test(each));
  // The `name` of any other object is data.
  if (!(thrown instanceof Error)) return String(found ?? '_OTHER');
  return String(found ?? ((name === 'Error' ? thrown.constructor?.name : name) || '_OTHER'));
}

function redact(thrown: unknown, safeMessage: SafeMessage): void {
  const error = thrown as GraphqlError | undefined;
  if (typeof error?.message !== 'string') return;
  const safe = safeMessage(error);
  if (safe !== undefined && safe !== error.message) withholdMessage(error, safe);
}
