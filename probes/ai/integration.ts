import {
  type Followed,
  follow,
  type ModelCall,
  type ModelRequest,
  type ModelTracing,
  type ProbeContext,
} from 'probewright/probe';
import { type Body, describeChat, modelOf, readObjectStep, readPart, readResult } from './events.js';
import { Run } from './run.js';

const OBJECT_PATIENCE_MS = 600_000;

/** The list that the library's `registerTelemetry` adds to. All its copies share it. */
export function integrations(): object[] {
  const holder = globalThis as { AI_SDK_TELEMETRY_INTEGRATIONS?: object[] };
  holder.AI_SDK_TELEMETRY_INTEGRATIONS ??= [];
  return holder.AI_SDK_TELEMETRY_INTEGRATIONS;
}

/** Those of `@ai-sdk/otel`. */
const makesSpans = (integration: object) => /^(Legacy)?OpenTelemetry$/.test(integration?.constructor?.name);

export function createIntegration(
  tracing: ModelTracing,
  { guard, wrap }: Pick<ProbeContext, 'guard' | 'wrap'>,
): object {
  const runs = new Map<string, Run>();

  function onStart(event: Body): void {
    const [, kind] = /^ai\.(?:(?:generate|stream)(Text|Object)|embed(?:Many)?)$/.exec(event.operationId) ?? [
      null,
      null,
    ];
    if (kind === null || integrations().some(makesSpans)) return;
    const { callId, functionId } = event;
    const attributes = { 'gen_ai.agent.name': functionId };
    const agent =
      kind === 'Text'
        ? tracing.startAbove({
            ...modelOf(event),
            operation: 'invoke_agent',
            name: functionId ?? '',
            attributes,
          })
        : undefined;
    if (kind === 'Text' && !agent) return;
    runs.set(callId, new Run(agent, event.operationId.startsWith('ai.stream')));
    const forget = () => void runs.delete(callId);
    if (agent) agent.onEnd = forget;
  }

  function end({ callId }: Body, failure?: { error: unknown }): void {
    runs.get(callId)?.end(failure);
    runs.delete(callId);
  }

  function announce(event: Body, id: unknown, request: ModelRequest): void {
    const run = runs.get(event.callId);
    const call = run && tracing.startAbove({ ...request, stream: run.isStream });
    if (!run || !call) return;
    run.announced.set(id, call);
    run.add(call);
    if (!run.isStream) return;
    // Nothing is heard of a streamed object until it has been read to its end.
    const forget = () => void runs.delete(event.callId);
    call.onEnd = forget;
    call.setIdle(true, OBJECT_PATIENCE_MS);
  }

  function startModelCall(_: unknown, [event]: [Body]): Followed | undefined {
    const run = runs.get(event.callId);
    const call =
      run && tracing.startAbove({ ...describeChat(event), stream: run.isStream }, run.agent?.context);
    if (!run || !call) return undefined;
    run.add(call);
    const withContent = event.recordOutputs !== false;
    return {
      context: call.context,
      settle(failed, outcome) {
        const result = outcome as Body;
        if (failed) {
          run.noteFailure(outcome);
          call.settle(true, outcome);
        } else if (result?.stream) result.stream = watched(result.stream, call, withContent);
        else call.answer(result, (body, reply) => readResult(body, reply, withContent));
      },
    };
  }

  function startTool(_: unknown, [{ callId, toolCall, recordInputs }]: [Body]): Followed | undefined {
    const run = runs.get(callId);
    if (!run || !toolCall) return undefined;
    const described = {
      name: toolCall.toolName,
      id: toolCall.toolCallId,
      arguments: recordInputs === false ? undefined : toolCall.input,
    };
    const tool = tracing.startTool(described, run.agent?.context);
    run.countTool(1);
    return {
      context: tool.context,
      settle(failed, error) {
        tool.settle(failed, error);
        run.countTool(-1);
      },
    };
  }

  const integration = {
    onStart: guard(onStart),
    // A run that has begun must end even if the probe is disabled meanwhile.
    onEnd: (event: Body) => end(event),
    onAbort: (event: Body) => end(event, isTimeout(event.reason) ? { error: event.reason } : undefined),
    onError: (event: Body) => end(event, { error: event.error }),
    onEmbedStart: guard((event: Body) =>
      announce(event, event.embedCallId, { ...modelOf(event), operation: 'embeddings' }),
    ),
    onEmbedEnd: guard(({ callId, embedCallId, usage }: Body) => {
      const call = runs.get(callId)?.announced.get(embedCallId);
      call?.answer(usage, ({ tokens }, reply) => reply.note({ inputTokens: tokens }));
    }),
    onObjectStepStart: guard((event: Body) => announce(event, 'object', describeChat(event))),
    onObjectStepEnd: guard((event: Body) =>
      runs.get(event.callId)?.announced.get('object')?.answer(event, readObjectStep),
    ),
    executeLanguageModelCall: ({ execute }: Body) => execute(),
    executeTool: ({ execute }: Body) => execute(),
  };
  wrap(integration, 'executeLanguageModelCall', follow({ start: startModelCall }));
  wrap(integration, 'executeTool', follow({ start: startTool }));
  return integration;
}

const isTimeout = (reason: Error | undefined) => reason?.name === 'TimeoutError';

/** The same parts, read no sooner than they would have been. */
function watched(source: ReadableStream, call: ModelCall, withContent: boolean): ReadableStream {
  const reader = source.getReader();
  const parts = { next: () => reader.read(), return: (reason: unknown) => reader.cancel(reason) };
  call.stream(
    parts as unknown as AsyncIterator<unknown>,
    (part, reply) => part.type !== 'stream-start' && readPart(part, reply, withContent),
  );
  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await parts.next();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel: (reason) => parts.return(reason),
    },
    { highWaterMark: 0 },
  );
}
