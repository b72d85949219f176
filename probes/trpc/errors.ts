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
 * Redacts the messages of validation errors, which may quote a procedure's input or output. Every other
 * `TRPCError` keeps its message, because either the app wrote it, or tRPC did and quoted at most a
 * procedure's name.
 */
export const errorRules: ErrorRules = {
  classes: ['TRPCError'],
  safeMessage,
  keepsMessage: (error) => safeMessage(error) === undefined,
};

function safeMessage(error: TrpcError): string | undefined {
  // This function is also called with the `cause` of a `TRPCError`. A cause with an `issues` property comes
  // from a Standard Schema validator that has rejected a value.
  if (error.name !== 'TRPCError') return 'issues' in error ? INVALID_INPUT : undefined;
  // This message has no user data, but the error's `cause` is the validator's error, which may quote the
  // output. Returning a string, even the unchanged message, marks the error as redacted, and the causes of a
  // redacted error are redacted too.
  if (error.message === INVALID_OUTPUT) return INVALID_OUTPUT;
  const isBadInput = error.code === 'BAD_REQUEST' || error.code === 'PARSE_ERROR';
  return isBadInput && repeatsCause(error) ? INVALID_INPUT : undefined;
}

/**
 * Whether the error has the same message as its `cause`. tRPC copies the message when it wraps an error from
 * the app or from a validator.
 */
function repeatsCause({ message, cause }: TrpcError): boolean {
  return (cause as Error | undefined)?.message === message;
}

/** Records a procedure's failure. `thrown` is a `TRPCError`, or any value that a generator has thrown. */
export function recordFailure(operation: Operation, thrown: unknown): void {
  const error: TrpcError = Object(thrown);
  const isTrpcError = error.name === 'TRPCError';
  const code = isTrpcError ? String(error.code) : 'INTERNAL_SERVER_ERROR';
  // Server code that called the procedure may quote the validator's message in a new error, which another
  // span then records. `redactMessage` makes the safe text replace the message there too, so call it even if
  // the error does not fail this span.
  const safe = isTrpcError ? safeMessage(error) : undefined;
  if (safe !== undefined) redactMessage(error.cause, safe);
  operation.setMetricAttribute('rpc.status_code', code);
  if (SERVER_ERROR_CODES.test(code)) {
    operation.fail({ type: code, error: isTrpcError && repeatsCause(error) ? error.cause : thrown });
  }
}
