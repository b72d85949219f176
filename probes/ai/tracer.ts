// Before version 7, only a tracer hears when a run or a tool begins and ends. This one makes our spans for those
// two. It gets mere copies of errors, without the causes by which to know a message that quotes data.
import { type Attributes, context, INVALID_SPAN_CONTEXT, type Span, trace } from '@opentelemetry/api';
import { type Followed, follow, type ProbeContext } from 'probewright/probe';
import type { Run } from './run.js';

type Start = (attributes: Attributes, span: Span) => Followed | undefined;

/** Tells `onFailure` the class of an error that the library records on the span. */
function watchFailures(span: Span, onFailure: (error: object) => void): void {
  let name: string | undefined;
  Object.assign(span, {
    recordException(error: Error) {
      name = error.name;
    },
    setStatus: () => onFailure({ name }),
  });
}

/** A tracer for one call of `generateText` or `streamText`. */
export function tracerFor(
  startRun: (attributes: Attributes, isStream: boolean) => Run | undefined,
  guard: ProbeContext['guard'],
): object {
  let run: Run | undefined;
  const starts: Readonly<Record<string, Start>> = {
    'ai.generateText'(attributes) {
      run = startRun(attributes, false);
      return {
        context: context.active(),
        settle: (failed, error) => run?.end(failed ? { error } : undefined),
      };
    },
    'ai.streamText'(attributes, span) {
      run = startRun(attributes, true);
      watchFailures(span, (error) => run?.noteFailure(error));
      Object.assign(span, { end: () => run?.end() });
      return { context: context.active(), settle: (failed) => failed && run?.end() };
    },
    'ai.toolCall'({ 'ai.toolCall.name': name, 'ai.toolCall.id': id }, span) {
      const tool = run?.startTool({ name: String(name), id: String(id), arguments: undefined });
      let failure: object | undefined;
      watchFailures(span, (error) => {
        failure = error;
      });
      return tool && { context: tool.context, settle: () => tool.settle(failure !== undefined, failure) };
    },
  };
  return {
    startActiveSpan(name: string, { attributes }: { attributes: Attributes }, work: (span: Span) => unknown) {
      const span = trace.wrapSpanContext(INVALID_SPAN_CONTEXT);
      return follow({ start: () => starts[name]?.(attributes, span) })(work, guard)(span);
    },
  };
}
