// From version 7, the library tells its telemetry integrations of each call, and lets them run it.
import { follow, type ModelRequest, type ModelTracing, type ProbeContext } from 'probewright/probe';
import { type Body, describeAgent, describeChat, modelOf, readEmbedding, readObjectStep } from './events.js';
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
    const { callId } = event;
    const agent = kind === 'Text' ? tracing.startAbove(describeAgent(event)) : undefined;
    if (kind === 'Text' && !agent) return;
    runs.set(callId, new Run(tracing, agent, event.operationId.startsWith('ai.stream')));
    const forget = () => void runs.delete(callId);
    if (agent) agent.onEnd = forget;
  }

  function end({ callId }: Body, failure?: { error: unknown }): void {
    runs.get(callId)?.end(failure);
    runs.delete(callId);
  }

  function announce(event: Body, id: unknown, request: ModelRequest): void {
    const run = runs.get(event.callId);
    const call = run?.startCall(request);
    if (!run || !call) return;
    run.announced.set(id, call);
    if (!run.isStream) return;
    // Nothing is heard of a streamed object until it has been read to its end.
    const forget = () => void runs.delete(event.callId);
    call.onEnd = forget;
    call.setIdle(true, OBJECT_PATIENCE_MS);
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
    onEmbedEnd: guard((event: Body) =>
      runs.get(event.callId)?.announced.get(event.embedCallId)?.answer(event, readEmbedding),
    ),
    onObjectStepStart: guard((event: Body) => announce(event, 'object', describeChat(event))),
    onObjectStepEnd: guard((event: Body) =>
      runs.get(event.callId)?.announced.get('object')?.answer(event, readObjectStep),
    ),
    executeLanguageModelCall: ({ execute }: Body) => execute(),
    executeTool: ({ execute }: Body) => execute(),
  };
  const startChat = (_: unknown, [event]: [Body]) => runs.get(event.callId)?.startChat(event);
  const startTool = (_: unknown, [{ callId, toolCall, recordInputs }]: [Body]) =>
    toolCall &&
    runs.get(callId)?.startTool({
      name: toolCall.toolName,
      id: toolCall.toolCallId,
      arguments: recordInputs === false ? undefined : toolCall.input,
    });
  wrap(integration, 'executeLanguageModelCall', follow({ start: startChat }));
  wrap(integration, 'executeTool', follow({ start: startTool }));
  return integration;
}

const isTimeout = (reason: Error | undefined) => reason?.name === 'TimeoutError';
