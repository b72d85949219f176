// Which of the errors that a request has met are recorded, and whether it has failed.
import { isNativeError } from 'node:util/types';
import { errorType } from '../../spans/errors.js';

/** A live view of a response. */
export interface ResponseView {
  /** Undefined until it has been sent. */
  status(): number | undefined;
  header(name: string): unknown;
  /** Whether the app has written all of it. */
  isComplete(): boolean;
}

/** What the app was doing when an error came: it had chosen a 4xx, had begun an event stream, or neither. */
export type Moment = 'refusing' | 'streaming' | 'working';

export function momentOf(response: ResponseView, statusSoFar: number | undefined): Moment {
  if (isClientError(statusSoFar)) return 'refusing';
  return response.status() !== undefined && isEventStream(response) ? 'streaming' : 'working';
}

export function worthRecording(errors: Map<unknown, Moment>, status: number | undefined): unknown[] {
  const isAnswered = status !== undefined && status < 500;
  const kept: unknown[] = [];
  for (const [error, moment] of errors) {
    const isAnswer = isAnswered && isWayToAnswer(error, moment, status);
    if (!isAnswer) kept.push(error);
  }
  // Beside an error, any other value is the reply that was made of it.
  return kept.some(isError) ? kept.filter(isError) : kept;
}

/**
 * Frameworks let a handler answer by way of their error handling, with a 4xx or with the very body. The app may well
 * send something else for a 4xx: a redirect to its login, or its front page for a path that it lacks.
 */
function isWayToAnswer(error: unknown, moment: Moment, status: number): boolean {
  if (moment === 'streaming') return false;
  if (!isError(error) || (moment === 'refusing' && isClientError(status))) return true;
  const carried = statusOf(error);
  return carried === status || isClientError(carried);
}

/** The request's `error.type`, if it has failed. */
export function failureOf(
  response: ResponseView,
  status: number | undefined,
  aborted: boolean,
  thrown: readonly unknown[],
): string | undefined {
  if (status !== undefined && status >= 500) return String(status);
  const isCutShort = aborted || !response.isComplete();
  // An event stream's status goes out before anything can fail, and its usual end is that the client leaves.
  if (thrown.length > 0) return isCutShort || isEventStream(response) ? errorType(thrown[0]) : undefined;
  return isCutShort && !isEventStream(response) ? 'aborted' : undefined;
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

/** The status that an error asks the framework to answer with. */
export function statusOf(error: unknown): unknown {
  const carrier = error as StatusCarrier | null | undefined;
  return carrier?.isBoom ? carrier.output?.statusCode : (carrier?.statusCode ?? carrier?.status);
}

export function isClientError(status: unknown): boolean {
  return typeof status === 'number' && status >= 400 && status < 500;
}
