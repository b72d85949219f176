// From version 7, the library tells its telemetry integrations of each call, and lets them run some.
import { follow, type ModelCall, type ModelTracing, type ProbeContext } from 'probewright/probe';
import { type Body, describeAgent, describeChat, modelOf, readEmbedding, readObjectStep } from './events.js';
import { invocationOf } from './invocations.js';
import { Run } from './run.js';

/** No event tells of a streamed object until it has been read to its end, so its call is idle from the start. */
const STREAMED_OBJECT_TIMEOUT_MS = 600_000;
const TRACED_OPERATION = /^ai\.(?:(?:generate|stream)(?:Text|Object)|embed(?:Many)?)$/;

/** The list that the library's `registerTelemetry` adds to. All its copies share it. */
export function integrations(): object[] {
  const holder = globalThis as { AI_SDK_TELEMETRY_INTEGRATIONS?: object[] };
  holder.AI_SDK_TELEMETRY_INTEGRATIONS ??= [];
  return holder.AI_SDK_TELEMETRY_INTEGRATIONS;
}

/** Those of `@ai-sdk/otel`. */
const makesSpans = (integration: object) => /^(Legacy)?OpenTelemetry$/.test(integration?.constructor?.name);

interface RunState {
  readonly run: Run;
  readonly isStream: boolean;
  /** Whether the wrapper of the library's function ends the run or its calls. It sees more than the events tell. */
  readonly isEndedByWrapper: boolean;
  /** For a function that is not wrapped: the calls known only from events, with the input that each was given. */
  readonly announced: Map<unknown, { call: ModelCall; input: unknown }> | undefined;
}

export function createIntegration(
  tracing: ModelTracing,
  { guard, wrap }: Pick<ProbeContext, 'guard' | 'wrap'>,
): object {
  // No event tells of a stream that the app has dropped, so a run is kept alive only by the library's own call.
  const states = new Map<string, WeakRef<RunState>>();
  const collected = new FinalizationRegistry((callId: string) => states.delete(callId));
  const stateOf = ({ callId }: Body) => states.get(callId)?.deref();

  const startRun = guard((event: Body): RunState | undefined => {
    const { operationId, callId } = event;
    if (!TRACED_OPERATION.test(operationId) || integrations().some(makesSpans)) return undefined;
    const invocation = invocationOf(event);
    const signal = invocation?.signal;
    const hasAgent = operationId.endsWith('Text');
    const agent = hasAgent ? tracing.startAbove(describeAgent({ ...event, abortSignal: signal })) : undefined;
    if (hasAgent && !agent) return undefined;
    const isStream = operationId.startsWith('ai.stream');
    const run = new Run(tracing, {
      agent,
      isStream,
      signal,
      awaitsValidation: operationId.endsWith('Object'),
    });
    if (invocation) invocation.run = run;
    const state = {
      run,
      isStream,
      isEndedByWrapper: invocation !== undefined && !isStream,
      announced: invocation ? undefined : new Map(),
    };
    states.set(callId, new WeakRef(state));
    collected.register(state, callId);
    return state;
  });

  function endRun(event: Body): void {
    const state = stateOf(event);
    if (!state || state.isEndedByWrapper) return;
    const { run, announced = [] } = state;
    if (event.error == null) {
      // An attempt that has had no answer by now has failed, and has been retried.
      for (const [, { call }] of announced) call.settle(true);
      run.end();
    } else if (event.recordInputs === false || event.recordOutputs === false) {
      // The library has replaced the error with a blank one. The run still has the model's own, if there was one.
      run.noteFailure(undefined);
      run.end();
    } else run.end({ error: event.error });
  }

  function announceEmbedding(event: Body): void {
    const { run, announced } = stateOf(event) ?? {};
    if (!run || !announced) return;
    // A second attempt with the same input is the only sign that the first has failed.
    const input = event.operationId === 'ai.embed.doEmbed' ? 'value' : event.values;
    for (const earlier of announced.values()) if (earlier.input === input) earlier.call.settle(true);
    const call = run.startCall({ ...modelOf(event), operation: 'embeddings' });
    if (call) announced.set(event.embedCallId, { call, input });
  }

  function announceObject(event: Body): void {
    const state = stateOf(event);
    const call = state?.announced && state.run.startCall(describeChat(event));
    if (!call) return;
    state.announced?.set('object', { call, input: undefined });
    if (state.isStream) call.setIdle(true, STREAMED_OBJECT_TIMEOUT_MS);
  }

  function answer(event: Body, id: unknown, read: Parameters<ModelCall['answer']>[1]): void {
    const announced = stateOf(event)?.announced;
    announced?.get(id)?.call.answer(event, read);
    announced?.delete(id);
  }

  const finishing = (hook: (event: Body) => void) => guard(hook, { whileDisabled: true });
  const integration = {
    // The library reads this property once for each call, and keeps the function for as long as the call can go on.
    get onStart() {
      const kept: unknown[] = [];
      return (event: Body) => void kept.push(startRun(event));
    },
    onEnd: finishing(endRun),
    onError: finishing(endRun),
    onAbort: finishing((event) => stateOf(event)?.run.abort(event.reason)),
    onEmbedStart: guard(announceEmbedding),
    onEmbedEnd: finishing((event) => answer(event, event.embedCallId, readEmbedding)),
    onObjectStepStart: guard(announceObject),
    onObjectStepEnd: finishing((event) => answer(event, 'object', readObjectStep)),
    executeLanguageModelCall: ({ execute }: Body) => execute(),
    executeTool: ({ execute }: Body) => execute(),
  };
  const startChat = (_: unknown, [event]: [Body]) => stateOf(event)?.run.startChat(event);
  const startTool = (_: unknown, [event]: [Body]) =>
    event.toolCall &&
    stateOf(event)?.run.startTool({
      name: event.toolCall.toolName,
      id: event.toolCall.toolCallId,
      arguments: event.recordInputs === false ? undefined : event.toolCall.input,
    });
  wrap(integration, 'executeLanguageModelCall', follow({ start: startChat }));
  wrap(integration, 'executeTool', follow({ start: startTool }));
  return integration;
}
