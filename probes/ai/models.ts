// The library lets nobody run its calls to a model before version 7, and from then on only those of `generateText` and
// `streamText`. For the other calls, it is given a wrapper in place of the app's model.
import { follow, type ProbeContext } from 'probewright/probe';
import type { Body } from './events.js';
import type { Run } from './run.js';

export type ModelKind = 'languageModel' | 'textEmbeddingModel';

/** The model that the library would take a name for. A name that nobody knows is left for it to refuse. */
export function resolveModel(model: unknown, kind: ModelKind, gateway: Body | undefined): unknown {
  if (typeof model !== 'string') return model;
  const provider = (globalThis as Body).AI_SDK_DEFAULT_PROVIDER ?? gateway;
  try {
    return (provider[kind] ?? provider.embeddingModel).call(provider, model);
  } catch {
    return model;
  }
}

/** A model whose calls are traced as part of the run that `currentRun` returns, if it returns one. */
export function wrapModel(
  given: unknown,
  currentRun: () => Run | undefined,
  { recordInputs, recordOutputs }: Body,
  guard: ProbeContext['guard'],
): unknown {
  if (typeof given !== 'object' || given === null) return given;
  const model = given as Body;
  // The library never reports the end of a run whose stream has broken off.
  const onBreak = (error: unknown) => currentRun()?.end({ error });
  const calling = (method: string) =>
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
          : currentRun()?.startChat(event, onBreak);
      },
    })((settings) => model[method](settings), guard);

  // The model may be frozen, or have getters that read private fields.
  return new Proxy(Object.create(model), {
    get: (_, key) =>
      key === 'doGenerate' || key === 'doStream' || key === 'doEmbed'
        ? calling(key)
        : Reflect.get(model, key),
  });
}
