import { isSpanContextValid, type SpanContext } from '@opentelemetry/api';

/**
 * Formats a span context as a SQL comment in the sqlcommenter format. `tracestate` is untrusted input, so
 * every character except letters, digits and `-` is percent-encoded. That leaves nothing that could close the
 * comment.
 */
export function traceComment(span: SpanContext): string {
  if (!isSpanContextValid(span)) return '';
  const flags = (span.traceFlags & 0xff).toString(16).padStart(2, '0');
  const state = span.traceState?.serialize();
  const parent = `traceparent='${encode(`00-${span.traceId}-${span.spanId}-${flags}`)}'`;
  return ` /*${parent}${state ? `,tracestate='${encode(state)}'` : ''}*/`;
}

function encode(text: string): string {
  return text.replace(/[^A-Za-z0-9-]+/g, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}
