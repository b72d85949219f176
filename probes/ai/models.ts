// Traces the calls that Vercel's AI SDK makes to a model, by giving the SDK a proxy of the app's model
// object. The proxy is needed because the SDK mostly lacks hooks around model calls: version 7 has them only
// in `generateText` and `streamText`, and earlier versions have none.
import { follow, type ProbeContext } from 'probewright/probe';
import type { Body } from './events.js';
import type { Run } from './run.js';

export type ModelKind = 'languageModel' | 'textEmbeddingModel';

/**
 * Resolves a model id such as `openai/gpt-5` to a model object, as the SDK would. An id that cannot be
 * resolved is returned unchanged, so that the SDK throws its own error.
 */
export function resolveModel(model: unknown, kind: ModelKind, gateway: Body | undefined): unknown {
  if (typeof model !== 'string') return model;
  const provider = (globalThis as Body).AI_SDK_DEFAULT_PROVIDER ?? gateway;
  try {
    return (provider[kind] ?? provider.embeddingModel).call(provider, model);
  } catch {
    return model;
  }
}

/**
 * Returns a proxy of `appModel` that traces each model call. `currentRun` returns the `Run` that tracks the
 * enclosing SDK call, such as `streamText`, or `undefined` if that call is not traced.
 */
export function wrapModel(
  appModel: unknown,
  currentRun: () => Run | undefined,
  { recordInputs, recordOutputs }: Body,
  guard: ProbeContext['guard'],
): unknown {
  if (typeof appModel !== 'object' || appModel === null) return appModel;
  const model = appModel as Body;
  // If the model's stream fails, the SDK never reports the end of the enclosing call, such as `streamText`.
  // So end that call's `Run` here.
  const onStreamError = (error: unknown) => currentRun()?.end({ error });
  const createTracedMethod = (method: string) =>
    follow<unknown, [Body]>({
      start(_, [settings]) {
        const { provider, modelId } = model;
        const event = {
          ...settings,
          recordInputs,
          recordOutputs,
          provider,
          modelId,
          messages: settings.prompt,
        };
        return method === 'doEmbed'
          ? currentRun()?.startEmbedding(event)
          : currentRun()?.startChat(event, onStreamError);
      },
    })((settings) => model[method](settings), guard);

  // A proxy may not override the properties of a frozen target, and the model may be frozen. So the target is
  // an empty object that inherits from the model. Properties are read from the model itself, because its
  // getters may use private fields.
  return new Proxy(Object.create(model), {
    get: (_, key) =>
      key === 'doGenerate' || key === 'doStream' || key === 'doEmbed'
        ? createTracedMethod(key)
        : Reflect.get(model, key),
  });
}
