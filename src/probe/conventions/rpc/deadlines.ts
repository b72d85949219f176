/** The length in milliseconds of each unit of the `grpc-timeout` header. */
const UNIT_MS: Record<string, number> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };
const GRPC_TIMEOUT = /^(\d{1,8})([HMSmun])$/;
/**
 * A cancellation that arrives up to this long before the deadline still counts as caused by the deadline. The
 * margin is also limited to a quarter of the call's timeout.
 */
const MAX_MARGIN_MS = 50;

/**
 * Whether a cancellation that reaches the server `elapsedMs` into a call was caused by the client's deadline.
 * The client's timer started before the server received the call, so the cancellation tends to arrive
 * slightly before the server has measured the full timeout.
 */
export function isAtDeadline(timeoutHeader: unknown, elapsedMs: number): boolean {
  const [, amount, unit = ''] = GRPC_TIMEOUT.exec(String(timeoutHeader)) ?? [];
  const unitMs = UNIT_MS[unit];
  if (unitMs === undefined) return false;
  const timeoutMs = Number(amount) * unitMs;
  return elapsedMs >= timeoutMs - Math.min(timeoutMs / 4, MAX_MARGIN_MS);
}
