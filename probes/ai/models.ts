// Before version 7 the library lets nobody run its calls to a model, so it gets a stand-in for the model.
import { type Followed, follow, type ProbeContext } from 'probewright/probe';
import { type Body, modelOf, readEmbedding } from './events.js';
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

export function standInFor(given: unknown, run: Run, telemetry: Body, guard: ProbeContext['guard']): unknown {
  if (typeof given !== 'object' || given === null) return given;
  const model = given as Body;
  const calling = (method: string) =>
    follow<unknown, [Body]>({
      start(_, [settings]) {
        const { provider, modelId } = model;
        const event = { ...settings, ...telemetry, provider, modelId, messages: settings.prompt };
        if (method === 'doEmbed') return startEmbedding(run, event);
        // The library never ends its span for a run whose stream has broken off.
        return run.startChat(event, (error) => run.end({ error }));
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

function startEmbedding(run: Run, event: Body): Followed | undefined {
  const call = run.startCall({ ...modelOf(event), operation: 'embeddings' });
  return (
    call && {
      context: call.context,
      settle: (failed, outcome) =>
        failed ? call.settle(true, outcome) : call.answer(outcome, readEmbedding),
    }
  );
}
