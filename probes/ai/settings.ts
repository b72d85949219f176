// Versions 5 and 6 are traced through a copy of each call's settings.
import { context } from '@opentelemetry/api';
import { type Attachment, around, copyWith, follow, type ModelTracing } from 'probewright/probe';
import { type Body, describeAgent } from './events.js';
import { type ModelKind, resolveModel, wrapModel } from './models.js';
import { Run } from './run.js';
import { tracerFor } from './tracer.js';

export function traceBySettings(attachment: Attachment, tracing: ModelTracing): void {
  const { wrap, guard } = attachment;
  const exports = changeableExports(attachment);

  const traced = (model: unknown, kind: ModelKind, run: Run, telemetry: Body) =>
    wrapModel(resolveModel(model, kind, exports.gateway), () => run, telemetry, guard);

  const embedding = changing(({ model }, telemetry) => ({
    model: traced(model, 'textEmbeddingModel', new Run(tracing, {}), telemetry),
  }));

  const generatingObject = follow<undefined, [Body?]>({
    start(_, args) {
      const run = new Run(tracing, { awaitsValidation: true });
      changeSettings(undefined, args, ({ model }, telemetry) => ({
        model: traced(model, 'languageModel', run, telemetry),
      }));
      return {
        context: context.active(),
        settle: (failed, error) => run.end(failed ? { error } : undefined),
      };
    },
  });

  const streamingObject = changing(({ model, onFinish }, telemetry) => {
    const run = new Run(tracing, { isStream: true, awaitsValidation: true });
    return {
      model: traced(model, 'languageModel', run, telemetry),
      onFinish(event: Body) {
        run.end(event.error === undefined ? undefined : { error: event.error });
        return onFinish?.(event);
      },
    };
  });

  const manySteps = changing((settings, telemetry) => {
    const { experimental_prepareStep, prepareStep = experimental_prepareStep, abortSignal } = settings;
    let run: Run | undefined;
    const tracer = tracerFor(({ 'ai.model.provider': provider, 'ai.model.id': modelId }, isStream) => {
      const agent = tracing.startAbove(describeAgent({ ...telemetry, provider, modelId, abortSignal }));
      run = agent && new Run(tracing, { agent, isStream });
      return run;
    }, guard);
    return {
      // To record them, the library would turn the app's values into JSON, which may throw.
      experimental_telemetry: {
        ...telemetry,
        isEnabled: true,
        tracer,
        recordInputs: false,
        recordOutputs: false,
      },
      // Here the model of each step is known, and the app has seen it as it is.
      async prepareStep(step: Body) {
        const prepared = await prepareStep?.(step);
        if (!run) return prepared;
        return copyWith(prepared, {
          model: traced(prepared?.model ?? step.model, 'languageModel', run, telemetry),
        });
      },
    };
  });

  for (const name of ['generateText', 'streamText']) wrap(exports, name, manySteps);
  // It is `ToolLoopAgent` too, and calls those two directly.
  for (const name of ['generate', 'stream']) wrap(exports.Experimental_Agent.prototype, name, manySteps);
  for (const name of ['embed', 'embedMany']) wrap(exports, name, embedding);
  wrap(exports, 'generateObject', generatingObject);
  wrap(exports, 'streamObject', streamingObject);
}

type Changes = (settings: Body, telemetry: Body) => object;

/** Adds to a call's settings, unless those ask for the library's own spans or for none. */
function changeSettings(agent: Body | undefined, args: [Body?], changes: Changes): void {
  const [given] = args;
  if (typeof given !== 'object' || given === null) return;
  const settings = copyWith(given, { ...agent?.settings, ...given });
  const telemetry = settings.experimental_telemetry ?? {};
  if (telemetry.isEnabled === undefined) args[0] = copyWith(given, changes(settings, telemetry));
}

const changing = (changes: Changes) =>
  around<Body | undefined, [Body?]>({ before: (agent, args) => changeSettings(agent, args, changes) });

/** Those of the CommonJS build are getters that cannot be redefined. */
function changeableExports({ exports, replaceExports }: Attachment): Body {
  if (!exports.__esModule) return exports;
  const copy = Object.defineProperty({ ...exports }, '__esModule', { value: true });
  replaceExports(copy);
  return copy;
}
