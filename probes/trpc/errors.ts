import { type Operation, withholdMessage } from 'probewright/probe';

/** The codes that tRPC answers with a status of 500 or more. The others are the caller's doing. */
const SERVER_FAULTS =
  /^(?:INTERNAL_SERVER_ERROR|NOT_IMPLEMENTED|BAD_GATEWAY|SERVICE_UNAVAILABLE|GATEWAY_TIMEOUT)$/;

/** Takes a `TRPCError`, or whatever a generator has thrown. */
export function recordFailure(operation: Operation, thrown: unknown): void {
  const error = Object(thrown);
  const isTrpcError = error.name === 'TRPCError';
  const code = isTrpcError ? String(error.code) : 'INTERNAL_SERVER_ERROR';
  // tRPC wraps what the app or a validator throws, and takes over its message.
  const cause = isTrpcError && error.cause?.message === error.message ? error.cause : thrown;
  // A validator may quote the input, and a server-side caller throws this on into other spans.
  if (code === 'BAD_REQUEST' && cause !== thrown) withholdMessage(thrown, 'Invalid input');
  operation.setMetricAttribute('rpc.status_code', code);
  if (SERVER_FAULTS.test(code)) operation.fail({ type: code, error: cause });
}
