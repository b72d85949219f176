// Records errors on the span of a GraphQL operation. graphql's error messages may quote user data, so this
// module first calls `redactMessage` to register a redacted message, which is exported in place of the
// original. The replacement also applies if the app copies the original message into an error of its own.
//
// The probe's `errorRules` (redaction.ts) redact graphql's errors too, but they see only the error. This
// module also knows whether parsing, validation or execution failed, so it can redact more reliably.
import { type Operation, redactMessage } from 'probewright/probe';
import type { GraphqlError } from './library.js';
import {
  safeFieldMessage,
  safeRequestMessage,
  safeSyntaxMessage,
  safeValidationMessage,
} from './redaction.js';

/**
 * Only the first error of a result is recorded, but the app may rethrow any of them, so the others are
 * redacted too. This limit on their number bounds the cost.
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
 * Returns the value for the span's `error.type` attribute: the error's code if it has one, and otherwise its
 * class name. GraphQL servers put the code in `extensions.code`.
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
