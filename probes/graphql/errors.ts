// Records errors on the span of a GraphQL operation. graphql's error messages may quote user data. So before
// recording an error, this module registers a redacted message with `redactMessage`. The redacted message is
// exported in place of the original, even if the app copies the original into an error of its own.
//
// `errorRules` in redaction.ts also redacts graphql's errors, but has to guess whether an error came from
// parsing, validation or execution. The functions here know the phase, so they redact more reliably.
import { type Operation, redactMessage } from 'probewright/probe';
import type { GraphqlError } from './library.js';
import {
  safeFieldMessage,
  safeRequestMessage,
  safeSyntaxMessage,
  safeValidationMessage,
} from './redaction.js';

/**
 * Only this many errors of a result are redacted here, to limit the cost. The span records just the first
 * error, but the others are redacted too because the app may rethrow them.
 */
const MAX_REDACTED_ERRORS = 20;
const ERROR_CODE = /^[A-Z][A-Z0-9_]{0,63}$/;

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

/**
 * Records only the first error as an exception, since a list of a thousand items can fail a thousand times.
 */
export function recordResultErrors(operation: Operation, errors: readonly GraphqlError[]): void {
  for (const error of errors.slice(0, MAX_REDACTED_ERRORS)) {
    if (error?.path) redact(error.originalError ?? error, safeFieldMessage);
    else redact(error, safeRequestMessage);
  }
  const [first] = errors;
  const error = first?.path ? (first.originalError ?? first) : first;
  operation.span.setAttribute('graphql.error.count', errors.length);
  operation.fail({ type: getErrorType(error), error });
}

export function recordThrown(operation: Operation, error: unknown): void {
  redact(error, safeFieldMessage);
  operation.fail({ type: getErrorType(error), error });
}

/**
 * Returns the value for the span's `error.type` attribute: the error's code if it is an upper-case name such
 * as `NOT_FOUND`, and otherwise its class name. GraphQL servers put the code in `extensions.code`.
 */
export function getErrorType(thrown: unknown): string {
  if (typeof thrown !== 'object' || thrown === null) return '_OTHER';
  const { extensions, code, name } = thrown as GraphqlError;
  const errorCode = [extensions?.code, code].find(
    (value) => typeof value === 'string' && ERROR_CODE.test(value),
  );
  if (errorCode !== undefined) return String(errorCode);
  // On an object that is not an `Error`, `name` may be user data.
  if (!(thrown instanceof Error)) return '_OTHER';
  const className = name === 'Error' ? thrown.constructor?.name : name;
  return String(className || '_OTHER');
}

function redact(thrown: unknown, safeMessage: SafeMessage): void {
  const error = thrown as GraphqlError | undefined;
  if (typeof error?.message !== 'string') return;
  const safe = safeMessage(error);
  if (safe !== undefined && safe !== error.message) redactMessage(error, safe);
}
