import { withLibraries } from '../../support/project.js';
import { only } from '../../support/spans.js';

export const files = withLibraries('graphql');

/** Returns the children of the span with this name. */
export function under({ spans }, name) {
  const { spanId } = only(spans, name);
  return spans.filter(({ parentSpanId }) => parentSpanId === spanId);
}
