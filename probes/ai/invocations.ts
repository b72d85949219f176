// The events of version 7 leave things out: the caller's signal, the attempts that failed, and any error of a call with
// `recordInputs: false`. So the library's functions are wrapped too, and hand those to the integration in the context.
import { context, createContextKey } from '@opentelemetry/api';
import { type Attachment, copyWith, follow } from 'probewright/probe';
import type { Body } from './events.js';
import { type ModelKind, resolveModel, wrapModel } from './models.js';
import type { Run } from './run.js';

const INVOCATION = createContextKey('probewright ai invocation');

/** One call of a wrapped function. */
export interface Invocation {
  /** The `operationId` of the library's start event. */
  readonly operationId: string;
  readonly signal: AbortSignal | undefined;
  /** Set by the integration, unless the library's settings turn telemetry off for this call. */
  run?: Run | undefined;
}

/** The invocation that a start event belongs to. There is none if the app got the function before it was wrapped. */
export function invocationOf({ operationId }: Body): Invocation | undefined {
  const invocation = context.active().getValue(INVOCATION) as Invocation | undefined;
  return invocation?.operationId === operationId && !invocation?.run ? invocation : undefined;
}

export function wrapFunctions({ exports, wrap, guard }: Attachment): void {
  const invoking = (name: string, modelKind?: ModelKind) =>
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

  for (const name of ['generateText', 'streamText']) wrap(exports, name, invoking(name));
  // An agent calls those two directly, and not through the exports.
  wrap(exports.ToolLoopAgent.prototype, 'generate', invoking('generateText'));
  wrap(exports.ToolLoopAgent.prototype, 'stream', invoking('streamText'));
  for (const name of ['embed', 'embedMany']) wrap(exports, name, invoking(name, 'textEmbeddingModel'));
  for (const name of ['generateObject', 'streamObject']) wrap(exports, name, invoking(name, 'languageModel'));
}
