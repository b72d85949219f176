import type { Context } from '@opentelemetry/api';
import type { RecordingSpan } from './span.js';

/**
 * The tracer calls `onStart` for each recorded span, before the span processors. It is set only while
 * `traces.code-origin` is on, and must not throw.
 */
export const spanStartHook: { onStart: ((span: RecordingSpan, parent: Context) => void) | undefined } = {
  onStart: undefined,
};
