// AI SDK 7 sends telemetry events to a listener that this probe registers, the "integration"
// (integration.ts). The events do not report the caller's abort signal or failed attempts. They also omit a
// call's error if the call sets `recordInputs: false`. This module wraps the SDK's exported functions to
// capture that information. Each wrapper stores an `Invocation` in the active context, where the integration
// finds it.
import { context, createContextKey } from '@opentelemetry/api';
import { type Attachment, copyWith, follow } from 'probewright/probe';
import type { Body } from './events.js';
import { type ModelKind, resolveModel, wrapModel } from './models.js';
import type { Run } from './run.js';

const INVOCATION = createContextKey('probewright ai invocation');

/** One call of a wrapped function. */
export interface Invocation {
  /** The `operationId` that the SDK's start event will have, such as `ai.generateText`. */
  readonly operationId: string;
  readonly signal: AbortSignal | undefined;
  /**
   * Manages the spans of this call. The integration sets it on the SDK's start event. It stays undefined if
   * the call is not traced, for example because the call's settings turn telemetry off.
   */
  run?: Run | undefined;
}

/**
 * Given the SDK's start event for a call, returns that call's invocation from the active context. Returns
 * `undefined` if the call bypassed the wrappers, for example because the app obtained the SDK function before
 * the probe wrapped it. Such a call may still see the invocation of an enclosing call in the context. That
 * invocation is ignored, because it has another `operationId` or already has a `run`.
 */
export function findInvocation({ operationId }: Body): Invocation | undefined {
  const invocation = context.active().getValue(INVOCATION) as Invocation | undefined;
  return invocation?.operationId === operationId && !invocation?.run ? invocation : undefined;
}

export function wrapFunctions({ exports, wrap, guard }: Attachment): void {
  const createWrapper = (name: string, modelKind?: ModelKind) =>
    follow<Body | undefined, [Body?]>({
      start(_, args) {
        const [settings] = args;
        if (typeof settings !== 'object' || settings === null) return undefined;
        const invocation: Invocation = { operationId: `ai.${name}`, signal: settings.abortSignal };
        if (modelKind) {
          const model = resolveModel(settings.model, modelKind, exports.gateway);
          const telemetry = settings.telemetry ?? settings.experimental_telemetry ?? {};
          args[0] = copyWith(settings, { model: wrapModel(model, () => invocation.run, telemetry, guard) });
        }
        return {
          context: context.active().setValue(INVOCATION, invocation),
          settle(failed, error) {
            if (name.startsWith('generate')) invocation.run?.end(failed ? { error } : undefined);
          },
        };
      },
    });

  for (const name of ['generateText', 'streamText']) wrap(exports, name, createWrapper(name));
  // `ToolLoopAgent` calls `generateText` and `streamText` internally, bypassing the wrapped exports.
  wrap(exports.ToolLoopAgent.prototype, 'generate', createWrapper('generateText'));
  wrap(exports.ToolLoopAgent.prototype, 'stream', createWrapper('streamText'));
  for (const name of ['embed', 'embedMany']) wrap(exports, name, createWrapper(name, 'textEmbeddingModel'));
  for (const name of ['generateObject', 'streamObject']) {
    wrap(exports, name, createWrapper(name, 'languageModel'));
  }
}
