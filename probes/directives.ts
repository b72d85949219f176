// This probe wraps no library. It declares one rule, in the format of the `instrumentation` section of
// `.otel.yml`: the `pointcut` selects functions, and the `advice` says what to add to them. The agent applies
// the rule by rewriting the source of the app's files as they load.
import { defineProbe } from 'probewright/probe';

/** Creates a span for each call of a function that has a `//otel:span` comment above it. */
export default defineProbe({
  id: 'directives',
  description: "Traces the app's functions that have an `//otel:span` comment.",
  rules: { span: { pointcut: { directive: 'otel:span' }, advice: [{ span: {} }] } },
});
