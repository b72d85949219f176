// Before version 7, the AI SDK reports when runs and tool calls start and end only by creating spans with the
// tracer in its telemetry settings. (A run is one call of `generateText` or `streamText`.) This module
// provides a minimal tracer for those settings. The tracer starts the probe's own spans, and gives the SDK
// non-recording spans.
import { type Attributes, context, INVALID_SPAN_CONTEXT, type Span, trace } from '@opentelemetry/api';
import { type Followed, follow, type ProbeContext } from 'probewright/probe';
import type { Run } from './run.js';

type SpanStartHandler = (attributes: Attributes, span: Span) => Followed | undefined;

/**
 * Calls `onFailure` with `{ name }`, the error's name, when the AI SDK marks `span` as failed. The message is
 * left out because it may quote user data. Only the error's `cause` would show whether it does, and the SDK
 * passes `recordException` a copy of the error without the `cause`.
 */
function watchFailures(span: Span, onFailure: (error: object) => void): void {
  let name: string | undefined;
  Object.assign(span, {
    recordException(error: Error) {
      name = error.name;
    },
    setStatus: () => onFailure({ name }),
  });
}

/** Creates the tracer for one call of `generateText` or `streamText`. */
export function createCallTracer(
  startRun: (attributes: Attributes, isStream: boolean) => Run | undefined,
  guard: ProbeContext['guard'],
): object {
  let run: Run | undefined;
  const handlersBySpanName: Readonly<Record<string, SpanStartHandler>> = {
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
      return {
        context: context.active(),
        settle(failed) {
          if (failed) run?.end();
        },
      };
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
      return follow({ start: () => handlersBySpanName[name]?.(attributes, span) })(work, guard)(span);
    },
  };
}
