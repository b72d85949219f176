// The telemetry integration for AI SDK 7. The SDK sends lifecycle events (`onStart`, `onEnd`, ...) to each
// registered integration, and lets an integration wrap language model calls and tool calls through its
// `execute*` methods.
import { follow, type ModelCall, type ModelTracing, type ProbeContext } from 'probewright/probe';
import {
  type Body,
  describeAgent,
  describeChat,
  describeModel,
  readEmbedding,
  readObjectStep,
} from './events.js';
import { findInvocation } from './invocations.js';
import { Run } from './run.js';

/**
 * The idle timeout of a `streamObject` call that is traced from events alone. The SDK emits no event until
 * the app has read the whole stream, so the call counts as idle from its start and needs a long timeout.
 */
const STREAMED_OBJECT_TIMEOUT_MS = 600_000;
const TRACED_OPERATION = /^ai\.(?:(?:generate|stream)(?:Text|Object)|embed(?:Many)?)$/;

/**
 * Returns the global list that the SDK's `registerTelemetry` appends to. All copies of the SDK share the
 * list.
 */
export function getIntegrations(): object[] {
  const holder = globalThis as { AI_SDK_TELEMETRY_INTEGRATIONS?: object[] };
  holder.AI_SDK_TELEMETRY_INTEGRATIONS ??= [];
  return holder.AI_SDK_TELEMETRY_INTEGRATIONS;
}

/** Recognizes the integrations of `@ai-sdk/otel`, whose spans this probe would duplicate. */
const isOtelIntegration = (integration: object) =>
  /^(Legacy)?OpenTelemetry$/.test(integration?.constructor?.name);

interface RunState {
  readonly run: Run;
  readonly isStream: boolean;
  /**
   * Whether the wrapper in invocations.ts ends the run or its calls, in which case the end events are
   * ignored. The wrapper sees errors that the events omit.
   */
  readonly isEndedByWrapper: boolean;
  /**
   * The open model calls that were started from events, with the input of each. Only set if the app called an
   * unwrapped SDK function; otherwise the model proxy traces these calls.
   */
  readonly eventCalls: Map<unknown, { call: ModelCall; input: unknown }> | undefined;
}

/** Creates the object to add to the SDK's list of telemetry integrations. */
export function createIntegration(
  tracing: ModelTracing,
  { guard, wrap }: Pick<ProbeContext, 'guard' | 'wrap'>,
): object {
  // The SDK emits no event when the app abandons a stream, so a strong map would leak the run. The only
  // strong reference to a state is in the `onStart` closure below, which the SDK holds for the lifetime of
  // the call.
  const states = new Map<string, WeakRef<RunState>>();
  const collected = new FinalizationRegistry((callId: string) => states.delete(callId));
  const findState = ({ callId }: Body) => states.get(callId)?.deref();

  const startRun = guard((event: Body): RunState | undefined => {
    const { operationId, callId } = event;
    if (!TRACED_OPERATION.test(operationId) || getIntegrations().some(isOtelIntegration)) return undefined;
    const invocation = findInvocation(event);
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
      eventCalls: invocation ? undefined : new Map(),
    };
    states.set(callId, new WeakRef(state));
    collected.register(state, callId);
    return state;
  });

  function endRun(event: Body): void {
    const state = findState(event);
    if (!state || state.isEndedByWrapper) return;
    const { run, eventCalls = [] } = state;
    if (event.error == null) {
      // The run succeeded, so a call that is still open was a failed attempt that the SDK retried.
      for (const [, { call }] of eventCalls) call.settle(true);
      run.end();
    } else if (event.recordInputs === false || event.recordOutputs === false) {
      // With these settings the SDK replaces the error with a blank one. `noteFailure` keeps the model's
      // original error if the run has already seen it.
      run.noteFailure(undefined);
      run.end();
    } else {
      run.end({ error: event.error });
    }
  }

  function startEmbeddingCall(event: Body): void {
    const { run, eventCalls } = findState(event) ?? {};
    if (!run || !eventCalls) return;
    // The SDK emits no event for a failed attempt. A new attempt with the same input implies the failure.
    const input = event.operationId === 'ai.embed.doEmbed' ? 'value' : event.values;
    for (const earlier of eventCalls.values()) {
      if (earlier.input === input) earlier.call.settle(true);
    }
    const call = run.startCall({ ...describeModel(event), operation: 'embeddings' });
    if (call) eventCalls.set(event.embedCallId, { call, input });
  }

  function startObjectCall(event: Body): void {
    const state = findState(event);
    if (!state?.eventCalls) return;
    const call = state.run.startCall(describeChat(event));
    if (!call) return;
    state.eventCalls.set('object', { call, input: undefined });
    if (state.isStream) call.setIdle(true, STREAMED_OBJECT_TIMEOUT_MS);
  }

  function endEventCall(event: Body, id: unknown, read: Parameters<ModelCall['answer']>[1]): void {
    const eventCalls = findState(event)?.eventCalls;
    eventCalls?.get(id)?.call.answer(event, read);
    eventCalls?.delete(id);
  }

  const guardEndHook = (hook: (event: Body) => void) => guard(hook, { whileDisabled: true });
  const integration = {
    // The SDK reads `onStart` once per call and holds the returned function until the call is over. Each read
    // returns a new closure, which keeps that call's `RunState` alive.
    get onStart() {
      const retainedStates: unknown[] = [];
      return (event: Body) => void retainedStates.push(startRun(event));
    },
    onEnd: guardEndHook(endRun),
    onError: guardEndHook(endRun),
    onAbort: guardEndHook((event) => findState(event)?.run.abort(event.reason)),
    onEmbedStart: guard(startEmbeddingCall),
    onEmbedEnd: guardEndHook((event) => endEventCall(event, event.embedCallId, readEmbedding)),
    onObjectStepStart: guard(startObjectCall),
    onObjectStepEnd: guardEndHook((event) => endEventCall(event, 'object', readObjectStep)),
    executeLanguageModelCall: ({ execute }: Body) => execute(),
    executeTool: ({ execute }: Body) => execute(),
  };
  const startChat = (_: unknown, [event]: [Body]) => findState(event)?.run.startChat(event);
  const startTool = (_: unknown, [event]: [Body]) =>
    event.toolCall &&
    findState(event)?.run.startTool({
      name: event.toolCall.toolName,
      id: event.toolCall.toolCallId,
      arguments: event.recordInputs === false ? undefined : event.toolCall.input,
    });
  wrap(integration, 'executeLanguageModelCall', follow({ start: startChat }));
  wrap(integration, 'executeTool', follow({ start: startTool }));
  return integration;
}
