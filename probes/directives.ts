// This probe wraps no library. It declares one rule, which makes the source rewriter instrument the app's own
// functions as their files load.
import { defineProbe } from 'probewright/probe';

/** Creates a span for each call of a function that has a `//otel:span` comment above it. */
export default defineProbe({
  id: 'directives',
  description: "Traces the app's functions that have an `//otel:span` comment.",
  rules: { span: { pointcut: { directive: 'otel:span' }, advice: [{ span: {} }] } },
});
