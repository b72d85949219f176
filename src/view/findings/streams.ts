// Recognizes requests that stay open by design, so that their length is not reported as a problem.
import type { AnalysedSpan } from './finding.js';

const SWITCHING_PROTOCOLS = 101;

/** An attribute with a matching value marks a long-lived request. Headers are present only if captured. */
const LONG_LIVED_VALUES = Object.entries({
  'http.response.header.content-type': /^text\/event-stream\b/i,
  // A client that also accepts other types, as an MCP client does, may get an ordinary response.
  'http.request.header.accept': /^text\/event-stream$/i,
  'http.request.header.upgrade': /^websocket$/i,
  'trpc.procedure.type': /^subscription$/,
  // Engine.IO, the transport of Socket.IO, sends this parameter with each long poll.
  'url.query': /(^|&)transport=polling(&|$)/,
});

/** Whether the span is known to be an event stream, a subscription, an upgraded connection or a long poll. */
export function isLongLived({ attributes }: AnalysedSpan): boolean {
  return (
    attributes['http.response.status_code'] === SWITCHING_PROTOCOLS ||
    LONG_LIVED_VALUES.some(([key, pattern]) => pattern.test(String(attributes[key] ?? '')))
  );
}

/** Whether an HTTP span's response has started. An unfinished span with a response is streaming the body. */
export function hasResponse({ attributes }: AnalysedSpan): boolean {
  return attributes['http.response.status_code'] !== undefined;
}
