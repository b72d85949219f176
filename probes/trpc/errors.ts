import { type ErrorRules, type Operation, withholdMessage } from 'probewright/probe';

/** The codes that tRPC answers with a status of 500 or more. The others are the caller's doing. */
const SERVER_FAULTS =
  /^(?:INTERNAL_SERVER_ERROR|NOT_IMPLEMENTED|BAD_GATEWAY|SERVICE_UNAVAILABLE|GATEWAY_TIMEOUT)$/;
const INVALID_INPUT = 'Invalid input';
const INVALID_OUTPUT = 'Output validation failed';

interface TrpcError {
  readonly name?: unknown;
  readonly message?: unknown;
  readonly code?: unknown;
  readonly cause?: unknown;
}

/** A validator's message may quote the input or the result. Any other message is the app's, or names only a procedure. */
export const errorRules: ErrorRules = {
  classes: ['TRPCError'],
  safeMessage,
  keepsMessage: (error) => safeMessage(error) === undefined,
};

function safeMessage(error: TrpcError): string | undefined {
  // tRPC creates an error of its own from the issues of a Standard Schema validator.
  if (error.name !== 'TRPCError') return 'issues' in error ? INVALID_INPUT : undefined;
  // This message holds no data, but to count it as redacted keeps its cause's message from being exported.
  if (error.message === INVALID_OUTPUT) return INVALID_OUTPUT;
  const isRefusal = error.code === 'BAD_REQUEST' || error.code === 'PARSE_ERROR';
  return isRefusal && repeatsCause(error) ? INVALID_INPUT : undefined;
}

/** tRPC wraps what the app or a validator throws, and takes over its message. */
function repeatsCause({ message, cause }: TrpcError): boolean {
  return (cause as Error | undefined)?.message === message;
}

/** Takes a `TRPCError`, or whatever a generator has thrown. */
export function recordFailure(operation: Operation, thrown: unknown): void {
  const error: TrpcError = Object(thrown);
  const isTrpcError = error.name === 'TRPCError';
  const code = isTrpcError ? String(error.code) : 'INTERNAL_SERVER_ERROR';
  // A refused input is not recorded here, but a server-side caller may copy the validator's message into an error of its own.
  const safe = isTrpcError ? safeMessage(error) : undefined;
  if (safe !== undefined) withholdMessage(error.cause, safe);
  operation.setMetricAttribute('rpc.status_code', code);
  if (SERVER_FAULTS.test(code))
    operation.fail({ type: code, error: isTrpcError && repeatsCause(error) ? error.cause : thrown });
}
