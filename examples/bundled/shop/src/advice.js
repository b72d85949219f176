import { trace } from '@opentelemetry/api';

export function recordTag({ result }) {
  trace.getActiveSpan()?.setAttribute('etag.length', result.length);
}
