import { redactCallError } from '../../../redaction/messages.js';
import { errorType } from '../../spans/errors.js';
import type { Failure } from '../../spans/operation.js';
import { getErrorStatus, modelErrors } from './errors.js';

/** How many errors of a `cause` chain are read. A chain may be circular. */
const MAX_CAUSES = 8;
/** Matches a provider's error code, such as `rate_limit_exceeded`. */
const PROVIDER_CODE = /^[a-z_]{1,64}$/;
const NETWORK_CODE = /^(?:E[A-Z_]+|UND_ERR_[A-Z_]+)$/;

/** Chooses the `error.type` of a failed model call, and redacts the error's message unless `keepsMessage`. */
export function toFailure(error: unknown, keepsMessage: boolean): Failure {
  if (typeof error !== 'object' || error === null) return { type: '_OTHER' };
  const status = getErrorStatus(error);
  // Register a redacted message, which spans export in place of `error.message`. The agent's automatic
  // redaction is not enough, because it recognises a library's errors by their class or stack trace. It would
  // miss an error that arrives in a stream as plain JSON, and a plain `Error` in a bundled app.
  if (!keepsMessage) redactCallError(error, modelErrors.safeMessage, status !== undefined);
  if (status !== undefined) return { type: String(status), error };
  const { code } = error as { code?: unknown };
  if (typeof code === 'string' && PROVIDER_CODE.test(code)) return { type: code, error };
  const type = findNetworkCode(error) ?? errorType(error);
  // An error that arrives in a stream is a plain object, and `Object` is not a useful `error.type`.
  return { type: type === 'Object' ? '_OTHER' : type, error };
}

/**
 * Finds a code such as `ECONNREFUSED` or `UND_ERR_SOCKET`, which `fetch` and the SDKs keep in the `cause`
 * chain.
 */
function findNetworkCode(error: object): string | undefined {
  let link: { code?: unknown; cause?: unknown } | undefined = error;
  for (let depth = 0; link && depth < MAX_CAUSES; depth++) {
    if (typeof link.code === 'string' && NETWORK_CODE.test(link.code)) return link.code;
    link = link.cause as object | undefined;
  }
  return undefined;
}

/**
 * Whether the caller cancelled the call on purpose. A timeout does not count. `signal` is `null` if the probe
 * cannot access the caller's signal, in which case any `AbortError` counts as a cancellation.
 */
export function isCancelled(signal: AbortSignal | null | undefined, error: unknown): boolean {
  if (signal?.aborted) return signal.reason?.name !== 'TimeoutError';
  return signal === null && (error as Error | undefined)?.name === 'AbortError';
}
