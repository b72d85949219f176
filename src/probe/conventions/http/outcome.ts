// Decides, when an incoming request ends, which of its handlers' errors to record and whether it has failed.
// Not every error is a failure: frameworks also use exceptions to send ordinary responses, such as a 404.
import { isNativeError } from 'node:util/types';
import { errorType } from '../../spans/errors.js';

/** Reads the current state of a response. */
export interface ResponseView {
  /** The status code, or `undefined` until the headers have been sent. */
  status(): number | undefined;
  header(name: string): unknown;
  /** Whether the app has written the whole response. */
  isComplete(): boolean;
}

/**
 * The state of the response at the time of an error.
 *
 * - `client-error`: the app had set a 4xx status code.
 * - `streaming`: the app had started a stream of server-sent events.
 * - `other`: neither.
 */
export type ResponseState = 'client-error' | 'streaming' | 'other';

export function getResponseState(response: ResponseView, statusSoFar: number | undefined): ResponseState {
  if (isClientError(statusSoFar)) return 'client-error';
  return response.status() !== undefined && isEventStream(response) ? 'streaming' : 'other';
}

/** Returns the thrown values to record as exceptions, given the response's final status code. */
export function selectErrorsToRecord(
  errors: Map<unknown, ResponseState>,
  status: number | undefined,
): unknown[] {
  const isBelow500 = status !== undefined && status < 500;
  const kept: unknown[] = [];
  for (const [error, state] of errors) {
    const isIntended = isBelow500 && isIntendedResponse(error, state, status);
    if (!isIntended) kept.push(error);
  }
  // A framework's error handler may catch an Error and throw a plain response body in its place. So if there
  // is a real Error, the values that are not Errors are dropped as duplicates of it.
  return kept.some(isError) ? kept.filter(isError) : kept;
}

/**
 * Whether a handler threw `error` only to produce a response. `status` is the final status code, and is below
 * 500. The result is false if an event stream had already started. Otherwise it is true in these cases:
 * - The thrown value is not an Error, so it is taken to be the response body.
 * - The app set a 4xx status before throwing, and the final status is a 4xx too.
 * - The error has a status code of its own, and that code equals the final status.
 * - The error has a 4xx status code of its own. The final status may differ, because an error handler may
 *   turn a 401 into a redirect to the login page, or a 404 into the front page.
 */
function isIntendedResponse(error: unknown, state: ResponseState, status: number): boolean {
  if (state === 'streaming') return false;
  if (!isError(error) || (state === 'client-error' && isClientError(status))) return true;
  const requestedStatus = getErrorStatus(error);
  return requestedStatus === status || isClientError(requestedStatus);
}

/** Returns the request's `error.type`, or `undefined` if the request has not failed. */
export function getFailureType(
  response: ResponseView,
  status: number | undefined,
  aborted: boolean,
  thrown: readonly unknown[],
): string | undefined {
  if (status !== undefined && status >= 500) return String(status);
  const isIncomplete = aborted || !response.isComplete();
  // An ordinary request has failed if its response is incomplete. A stream of server-sent events is
  // different, because it normally ends incomplete, when the client disconnects. Its status code is sent at
  // the start and cannot show a later failure either. Such a stream therefore fails only if a handler has
  // thrown.
  if (thrown.length > 0) return isIncomplete || isEventStream(response) ? errorType(thrown[0]) : undefined;
  return isIncomplete && !isEventStream(response) ? 'aborted' : undefined;
}

function isEventStream(response: ResponseView): boolean {
  return /^text\/event-stream\b/i.test(String(response.header('content-type')));
}

export function isError(value: unknown): boolean {
  return value instanceof Error || isNativeError(value);
}

interface StatusCarrier {
  readonly status?: unknown;
  readonly statusCode?: unknown;
  readonly isBoom?: boolean;
  readonly output?: { readonly statusCode?: unknown };
}

/** Returns the HTTP status code that an error asks the framework to send, as in http-errors and Boom. */
export function getErrorStatus(error: unknown): unknown {
  const carrier = error as StatusCarrier | null | undefined;
  return carrier?.isBoom ? carrier.output?.statusCode : (carrier?.statusCode ?? carrier?.status);
}

export function isClientError(status: unknown): boolean {
  return typeof status === 'number' && status >= 400 && status < 500;
}
