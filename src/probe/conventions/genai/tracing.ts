import { type Context, context, createContextKey } from '@opentelemetry/api';
import { isSuppressed } from '../../../tracing/suppression.js';
import type { ProbeContext } from '../../define.js';
import { Operation } from '../../spans/operation.js';
import type { Followed } from '../../wrapping/follow.js';
import { ModelCall, type ModelCallSettings } from './call.js';
import { serialiseContent } from './content.js';
import type { ModelRequest } from './description.js';
import { createModelInstruments } from './instruments.js';
import { capturesContent, type modelOptions } from './options.js';

/**
 * A higher-level library, such as the Vercel AI SDK, may call a provider's SDK, such as `openai`. If both
 * have probes, one model call would get two spans. To prevent that, `startAbove` stores the higher-level
 * library's calls (the "outer calls") under this context key, and `start` creates no span while an outer call
 * is open.
 *
 * Embedding calls are matched separately: an outer embedding call hides only embedding calls, and any other
 * outer call hides only calls that are not embeddings.
 */
const OUTER_CALLS = createContextKey('probewright model calls above');
const getOuterCalls = (active: Context) => active.getValue(OUTER_CALLS) as Set<ModelCall> | undefined;

/**
 * Implements the semantic conventions for generative AI: spans, token usage and duration metrics. Create an
 * instance in your probe's `load` function. The probe must declare `options: modelOptions`.
 *
 * @example
 * const models = new ModelTracing(context);
 * const call = models.start({ operation: 'chat', provider: 'acme', model: request.model });
 * // When the response arrives:
 * call?.answer(response, (data, reply) => {
 *   reply.note({ id: data.id, inputTokens: data.usage.input, outputTokens: data.usage.output });
 *   reply.addText(data.text);
 * });
 */
export class ModelTracing {
  readonly #settings: ModelCallSettings;

  /** Takes the context that is passed to the probe's `load`. */
  constructor(probe: ProbeContext<typeof modelOptions>) {
    this.#settings = { instruments: createModelInstruments(probe), options: probe.options };
  }

  /**
   * Starts a call made through a provider's SDK. Returns `undefined` if tracing is suppressed, or if the
   * probe of a higher-level library is already recording the call (see `startAbove`).
   */
  start(request: ModelRequest): ModelCall | undefined {
    const parent = context.active();
    if (isSuppressed(parent)) return undefined;
    const isEmbedding = request.operation === 'embeddings';
    for (const outerCall of getOuterCalls(parent) ?? []) {
      if (!outerCall.ended && outerCall.isEmbedding === isEmbedding) return undefined;
    }
    return new ModelCall(this.#settings, request, parent);
  }

  /**
   * Starts a model call in the probe of a higher-level library, such as the Vercel AI SDK, that sits above a
   * provider's SDK. Returns `undefined` if tracing is suppressed.
   *
   * Run the library's code in the returned call's `context`. Until the call ends, the probe of the provider's
   * SDK creates no duplicate span in that context. If you cannot change the context, see `enclose`.
   *
   * An `invoke_agent` request is not itself a model call, so the model calls inside it do get their spans.
   */
  startAbove(request: ModelRequest, parent = context.active()): ModelCall | undefined {
    if (isSuppressed(parent)) return undefined;
    const call = new ModelCall(this.#settings, request, parent);
    if (request.operation === 'invoke_agent') {
      call.context = call.context.deleteValue(OUTER_CALLS);
    } else {
      getOuterCalls(parent)?.add(call);
      call.context = call.context.setValue(OUTER_CALLS, new Set([call]));
    }
    return call;
  }

  /**
   * Prevents duplicate spans when a higher-level library only reports its model calls through events. The
   * probe of such a library cannot run each model call in the `context` that comes from `startAbove`.
   *
   * Instead, run the library function that makes the model calls in the context that this method returns.
   * Call `startAbove` whenever an event reports the start of a model call. Until that model call ends, the
   * probe of the provider's SDK creates no duplicate span in the returned context.
   */
  enclose(): Context {
    return context.active().setValue(OUTER_CALLS, new Set());
  }

  /**
   * Starts an `execute_tool` span for one of the app's tools that the model has asked to run. Call `settle`
   * on the result to end the span. A tool's error comes from the app's own code, so the redaction rules for
   * a provider's errors do not apply to it.
   */
  startTool(tool: { name: string; id: string; arguments: unknown }, parent = context.active()): Followed {
    const { instruments, options } = this.#settings;
    const attributes = {
      'gen_ai.operation.name': 'execute_tool',
      'gen_ai.tool.name': tool.name,
      'gen_ai.tool.call.id': tool.id,
      'gen_ai.tool.call.arguments': capturesContent(options)
        ? serialiseContent(() => tool.arguments, options['max-content-length'])
        : undefined,
    };
    return new Operation(
      { tracer: instruments.tracer, endsWhileDisabled: true },
      { name: `execute_tool ${tool.name}`, attributes, parent },
    );
  }
}
