import { type ErrorRules, type Operation, redactMessage } from 'probewright/probe';

/**
 * The codes that tRPC maps to an HTTP status of 500 or more. Other codes are client errors and do not fail
 * the span.
 */
const SERVER_ERROR_CODES =
  /^(?:INTERNAL_SERVER_ERROR|NOT_IMPLEMENTED|BAD_GATEWAY|SERVICE_UNAVAILABLE|GATEWAY_TIMEOUT)$/;
const INVALID_INPUT = 'Invalid input';
const INVALID_OUTPUT = 'Output validation failed';

interface TrpcError {
  readonly name?: unknown;
  readonly message?: unknown;
  readonly code?: unknown;
  readonly cause?: unknown;
}

/**
 * Redacts the messages of validation errors, which may quote a procedure's input or output. Any other
 * `TRPCError` keeps its message, since either the app wrote it or it contains only a procedure's name.
 */
export const errorRules: ErrorRules = {
  classes: ['TRPCError'],
  safeMessage,
  keepsMessage: (error) => safeMessage(error) === undefined,
};

function safeMessage(error: TrpcError): string | undefined {
  // For a Standard Schema validator, tRPC builds a separate error, with `issues`, as the `TRPCError`'s cause.
  if (error.name !== 'TRPCError') return 'issues' in error ? INVALID_INPUT : undefined;
  // This message has no user data. Returning it still marks the error as redacted, so that its `cause`, the
  // validator's error that quotes the output, is redacted too.
  if (error.message === INVALID_OUTPUT) return INVALID_OUTPUT;
  const isBadInput = error.code === 'BAD_REQUEST' || error.code === 'PARSE_ERROR';
  return isBadInput && repeatsCause(error) ? INVALID_INPUT : undefined;
}

/** Whether tRPC created the error by wrapping one from the app or a validator, whose message it copies. */
function repeatsCause({ message, cause }: TrpcError): boolean {
  return (cause as Error | undefined)?.message === message;
}

/** Records a procedure's failure. `thrown` is a `TRPCError`, or any value that a generator has thrown. */
export function recordFailure(operation: Operation, thrown: unknown): void {
  const error: TrpcError = Object(thrown);
  const isTrpcError = error.name === 'TRPCError';
  const code = isTrpcError ? String(error.code) : 'INTERNAL_SERVER_ERROR';
  // Invalid input is a client error, so it is not recorded as an exception below. Register its message for
  // redaction anyway: code that called the procedure on the server may copy the message into an error of its
  // own.
  const safe = isTrpcError ? safeMessage(error) : undefined;
  if (safe !== undefined) redactMessage(error.cause, safe);
  operation.setMetricAttribute('rpc.status_code', code);
  if (SERVER_ERROR_CODES.test(code)) {
    operation.fail({ type: code, error: isTrpcError && repeatsCause(error) ? error.cause : thrown });
  }
}
