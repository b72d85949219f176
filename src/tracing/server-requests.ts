// Connects the server conventions (HTTP and gRPC) with the code that runs when the process ends. A server
// call keeps some of its state, such as its errors, off its span until it ends.
import type { Context, Span } from '@opentelemetry/api';
import type { Redact } from '../redaction/exceptions.js';

/** An incoming request whose server span may still be open. */
export interface ServerRequest {
  /** The server span. Undefined if the request is ignored, and possibly once it has ended. */
  readonly span: Span | undefined;
  /** Stores an error, which is recorded when the request ends. */
  recordError(error: unknown): void;
  /** Returns a function that removes the request's secrets from an error's text. */
  createErrorRedactor?(): Redact;
  /**
   * Ends the request if the app has finished its response. Otherwise copies what is known so far to the span,
   * and leaves the span open. It may be called more than once.
   */
  prepareForExit(): void;
}

export type RequestFinder = (within: Context) => ServerRequest | undefined;

/** One function for each loaded server convention. */
export const requestFinders = new Set<RequestFinder>();

/** Returns the request that a context belongs to. */
export function findRequest(within: Context): ServerRequest | undefined {
  for (const find of requestFinders) {
    const request = find(within);
    if (request) return request;
  }
  return undefined;
}

let crash: { readonly span: Span; readonly error: unknown } | undefined;

/** Notes that the error that ends the process has been recorded on `span`. */
export function noteCrashRecorded(span: Span, error: unknown): void {
  crash = { span, error };
}

/** Whether the crash report has already recorded `error` on `span`, so that a request must not repeat it. */
export function isCrashRecorded(span: Span, error: unknown): boolean {
  if (crash?.span !== span) return false;
  // If a rejection's reason is not an error, the request has stored the error that Node created instead.
  return Object.is(crash.error, error) || Object(error).code === 'ERR_UNHANDLED_REJECTION';
}
