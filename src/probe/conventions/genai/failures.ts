import { redactCallError } from '../../../redaction/messages.js';
import { errorType } from '../../spans/errors.js';
import type { Failure } from '../../spans/operation.js';
import { modelErrors, refusalStatusOf } from './errors.js';

/** How many errors of a `cause` chain are read. A chain may be circular. */
const MAX_CAUSES = 8;

export function failureOf(error: unknown, keepsMessage: boolean): Failure {
  if (typeof error !== 'object' || error === null) return { type: '_OTHER' };
  const status = refusalStatusOf(error);
  // No declaration can select an error that a stream holds as plain JSON, or a plain `Error` in a bundle.
  if (!keepsMessage) redactCallError(error, modelErrors.safeMessage, status !== undefined);
  if (status !== undefined) return { type: String(status), error };
  const { code } = error as { code?: unknown };
  if (typeof code === 'string' && /^[a-z_]{1,64}$/.test(code)) return { type: code, error };
  // An error within a stream is plain JSON, which has no class.
  const type = networkCodeOf(error) ?? errorType(error);
  return { type: type === 'Object' ? '_OTHER' : type, error };
}

/** A code such as `ECONNREFUSED` or `UND_ERR_SOCKET`, which `fetch` and the SDKs keep only among an error's causes. */
function networkCodeOf(error: object): string | undefined {
  let link: { code?: unknown; cause?: unknown } | undefined = error;
  for (let depth = 0; link && depth < MAX_CAUSES; depth++) {
    if (typeof link.code === 'string' && /^(?:E[A-Z_]+|UND_ERR_[A-Z_]+)$/.test(link.code)) return link.code;
    link = link.cause as object | undefined;
  }
  return undefined;
}

/** Whether the caller has called it off. A signal that has timed out is a failure. */
export function isCancelled(signal: AbortSignal | null | undefined, error: unknown): boolean {
  if (signal?.aborted) return signal.reason?.name !== 'TimeoutError';
  return signal === null && (error as Error | undefined)?.name === 'AbortError';
}
