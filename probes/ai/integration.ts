// The telemetry integration for AI SDK 7. The SDK sends lifecycle events (`onStart`, `onEnd`, ...) to each
// registered integration, and lets an integration wrap language model calls and tool calls through its
// `execute*` methods.
//
// A run is one call of an SDK function such as `generateText`. The events omit some errors, so the probe also
// wraps those SDK functions (see invocations.ts). If the app saved a reference to a function before the probe
// wrapped it, calls through that reference bypass the wrapper and are traced from the events alone.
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
 * How long a `streamObject` call that is traced from events alone may take before its span is ended as
 * abandoned. The SDK emits no event while the app reads the stream, so the timeout must be long enough for
 * reading the whole stream.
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
   * Whether to ignore the SDK's `onEnd` and `onError` events for this run. The probe's wrapper around the SDK
   * function ends the run instead, because the wrapper sees errors that the events omit.
   */
  readonly isEndedByWrapper: boolean;
  /**
   * The open model calls of `embed`, `embedMany`, `generateObject` or `streamObject`, if the run is traced
   * from events alone. If the run went through the probe's wrapper, this field is `undefined`, because the
   * wrapper traces those calls through a proxy of the app's model.
   */
  readonly eventCalls: Map<unknown, { call: ModelCall; input: unknown }> | undefined;
}

/** Creates the object to add to the SDK's list of telemetry integrations. */
export function createIntegration(
  tracing: ModelTracing,
  { guard, wrap }: Pick<ProbeContext, 'guard' | 'wrap'>,
): object {
  // The SDK emits no event when the app abandons a stream, so a strong reference would keep that run's state
  // in this map forever. The `onStart` getter below keeps each state alive while the SDK needs it.
  const states = new Map<string, WeakRef<RunState>>();
  const finalizer = new FinalizationRegistry((callId: string) => states.delete(callId));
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
    finalizer.register(state, callId);
    return state;
  });

  function endRun(event: Body): void {
    const state = findState(event);
    if (!state || state.isEndedByWrapper) return;
    const { run, eventCalls = [] } = state;
    if (event.error == null) {
      // The run succeeded, so a model call that is still open was an attempt that failed and was retried.
      for (const [, { call }] of eventCalls) call.settle(true);
      run.end();
    } else if (event.recordInputs === false || event.recordOutputs === false) {
      // When either setting is false, the SDK replaces `event.error` with a blank error, which is not worth
      // recording. `noteFailure(undefined)` marks the run as failed, and keeps the model's original error if
      // the run has already saved it.
      run.noteFailure(undefined);
      run.end();
    } else {
      run.end({ error: event.error });
    }
  }

  function startEmbeddingCall(event: Body): void {
    const { run, eventCalls } = findState(event) ?? {};
    if (!run || !eventCalls) return;
    // When an attempt fails, the SDK retries it without emitting an event for the failure. So if a call with
    // the same input is still open, end that call as failed. An `embed` run has only one input, so the
    // arbitrary constant `'value'` represents it.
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
    // The SDK reads `onStart` once per run and holds the returned function until the run is over. Each read
    // returns a new closure, which holds the only strong reference to that run's `RunState`.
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
