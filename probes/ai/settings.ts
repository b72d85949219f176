// Traces AI SDK 5 and 6, which have no hook for running code around a call. The probe therefore wraps
// functions such as `generateText` and `embed`, and passes them a modified copy of the caller's settings. The
// copy makes the SDK use a proxy of the model, which creates spans (models.ts). For `generateText` and
// `streamText`, the copy also has a tracer (tracer.ts). The SDK tells that tracer when the call and each tool
// call start and end.
import { context } from '@opentelemetry/api';
import { type Attachment, around, copyWith, follow, type ModelTracing } from 'probewright/probe';
import { type Body, describeAgent } from './events.js';
import { type ModelKind, resolveModel, wrapModel } from './models.js';
import { Run } from './run.js';
import { createCallTracer } from './tracer.js';

export function traceBySettings(attachment: Attachment, tracing: ModelTracing): void {
  const { wrap, guard } = attachment;
  const exports = ensureWritableExports(attachment);

  const traceModel = (model: unknown, kind: ModelKind, run: Run, telemetry: Body) =>
    wrapModel(resolveModel(model, kind, exports.gateway), () => run, telemetry, guard);

  const embedWrapper = createSettingsWrapper(({ model }, telemetry) => ({
    model: traceModel(model, 'textEmbeddingModel', new Run(tracing, {}), telemetry),
  }));

  const generateObjectWrapper = follow<undefined, [Body?]>({
    start(_, args) {
      const run = new Run(tracing, { awaitsValidation: true });
      overrideSettings(undefined, args, ({ model }, telemetry) => ({
        model: traceModel(model, 'languageModel', run, telemetry),
      }));
      return {
        context: context.active(),
        settle: (failed, error) => run.end(failed ? { error } : undefined),
      };
    },
  });

  const streamObjectWrapper = createSettingsWrapper(({ model, onFinish }, telemetry) => {
    const run = new Run(tracing, { isStream: true, awaitsValidation: true });
    return {
      model: traceModel(model, 'languageModel', run, telemetry),
      onFinish(event: Body) {
        run.end(event.error === undefined ? undefined : { error: event.error });
        return onFinish?.(event);
      },
    };
  });

  const textWrapper = createSettingsWrapper((settings, telemetry) => {
    const { experimental_prepareStep, prepareStep = experimental_prepareStep, abortSignal } = settings;
    let run: Run | undefined;
    const tracer = createCallTracer(({ 'ai.model.provider': provider, 'ai.model.id': modelId }, isStream) => {
      const agent = tracing.startAbove(describeAgent({ ...telemetry, provider, modelId, abortSignal }));
      run = agent && new Run(tracing, { agent, isStream });
      return run;
    }, guard);
    return {
      // Turn off the recording of inputs and outputs, which `tracer` does not need. The SDK would serialize
      // them to JSON, and that can throw for the app's values.
      experimental_telemetry: {
        ...telemetry,
        isEnabled: true,
        tracer,
        recordInputs: false,
        recordOutputs: false,
      },
      // The SDK calls `prepareStep` before each model call. The app's own `prepareStep` runs first, because
      // it must see the unwrapped model and may choose a different model. The chosen model is then wrapped.
      async prepareStep(step: Body) {
        const prepared = await prepareStep?.(step);
        if (!run) return prepared;
        return copyWith(prepared, {
          model: traceModel(prepared?.model ?? step.model, 'languageModel', run, telemetry),
        });
      },
    };
  });

  for (const name of ['generateText', 'streamText']) wrap(exports, name, textWrapper);
  // `Experimental_Agent` (also exported as `ToolLoopAgent`) calls `generateText` and `streamText` internally,
  // bypassing the wrapped exports.
  for (const name of ['generate', 'stream']) wrap(exports.Experimental_Agent.prototype, name, textWrapper);
  for (const name of ['embed', 'embedMany']) wrap(exports, name, embedWrapper);
  wrap(exports, 'generateObject', generateObjectWrapper);
  wrap(exports, 'streamObject', streamObjectWrapper);
}

type GetOverrides = (settings: Body, telemetry: Body) => object;

/**
 * Replaces the settings in `args[0]` with a copy that includes the overrides. Does nothing if the app has set
 * `experimental_telemetry.isEnabled`: `true` asks for the SDK's own spans, and `false` for no spans.
 */
function overrideSettings(agent: Body | undefined, args: [Body?], getOverrides: GetOverrides): void {
  const [callSettings] = args;
  if (typeof callSettings !== 'object' || callSettings === null) return;
  const settings = copyWith(callSettings, { ...agent?.settings, ...callSettings });
  const telemetry = settings.experimental_telemetry ?? {};
  if (telemetry.isEnabled === undefined) args[0] = copyWith(callSettings, getOverrides(settings, telemetry));
}

const createSettingsWrapper = (getOverrides: GetOverrides) =>
  around<Body | undefined, [Body?]>({ before: (agent, args) => overrideSettings(agent, args, getOverrides) });

/**
 * Returns an exports object whose functions can be replaced. The SDK's CommonJS build exports
 * non-configurable getters, so its exports object is replaced with a plain copy.
 */
function ensureWritableExports({ exports, replaceExports }: Attachment): Body {
  if (!exports.__esModule) return exports;
  const copy = Object.defineProperty({ ...exports }, '__esModule', { value: true });
  replaceExports(copy);
  return copy;
}
