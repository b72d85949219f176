import { redactCallError } from '../../redaction/messages.js';
import { errorType } from '../../spans/errors.js';
import { messageForms } from '../../spans/message-forms.js';
import type { Failure } from '../../spans/operation.js';

/** How many errors of a `cause` chain are read. A chain may be circular. */
const MAX_CAUSES = 8;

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
  // A library reports a body that breaks off with the status of its response, which is 200.
  if (hasStatus && statusCode >= 300) return { type: String(statusCode), error };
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
