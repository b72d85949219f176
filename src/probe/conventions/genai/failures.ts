import { redactCallError } from '../../redaction/messages.js';
import { errorType } from '../../spans/errors.js';
import { messageForms } from '../../spans/message-forms.js';
import type { Failure } from '../../spans/operation.js';

// A provider's message may quote the prompt, the answer or the key.
const REFUSALS = `{Rate limit reached|You exceeded your current quota|Incorrect API key provided|API key not valid|Overloaded}`;
const safeForm = messageForms(`
  ${REFUSALS}
  <number> ${REFUSALS}
  <number> status code (no body)
  Connection error.
  Request {timed out|was aborted}.
  Cannot connect to API
  Failed after <number> attempts
  No {output|object} generated
  {fetch failed|terminated}
`);

export function failureOf(error: unknown, keepsMessage: boolean): Failure {
  if (typeof error !== 'object' || error === null) return { type: '_OTHER' };
  const { status, statusCode = status, code } = error as Record<string, unknown>;
  const hasStatus = typeof statusCode === 'number';
  const safeMessage = ({ message }: Error) =>
    safeForm(message) ?? (hasStatus ? `${statusCode} ?` : undefined);
  if (!keepsMessage) redactCallError(error, safeMessage, hasStatus);
  if (hasStatus) return { type: String(statusCode), error };
  if (typeof code === 'string' && /^[a-z_]{1,64}$/.test(code)) return { type: code, error };
  // An error within a stream is plain JSON, which has no class.
  const type = errorType(error);
  return { type: type === 'Object' ? '_OTHER' : type, error };
}

/** Whether the caller has called it off. A signal that has timed out is a failure. */
export function isCancelled(signal: AbortSignal | null | undefined, error: unknown): boolean {
  if (signal?.aborted) return signal.reason?.name !== 'TimeoutError';
  return signal === null && (error as Error | undefined)?.name === 'AbortError';
}
