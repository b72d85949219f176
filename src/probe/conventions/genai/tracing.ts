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
 * A higher-level library, such as the Vercel AI SDK, may call a provider's SDK, and both may have probes.
 * This context value holds the higher-level library's calls, so that the SDK's probe does not record them
 * again.
 */
const OUTER_CALLS = createContextKey('probewright model calls above');
const getOuterCalls = (active: Context) => active.getValue(OUTER_CALLS) as Set<ModelCall> | undefined;

/**
 * Implements the semantic conventions for generative AI: spans, token usage and duration metrics. Create it
 * in `load`, in a probe with `options: modelOptions`.
 *
 * @example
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
   * Starts a call made through a higher-level library that may itself call a provider's SDK. While the call
   * is open, `start` skips the SDK's calls in the call's `context`, and in `parent` if that came from
   * `enclose`. An `invoke_agent` call skips nothing. Returns `undefined` if tracing is suppressed.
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
   * For a library that only reports its model calls through hooks, so that a probe cannot run each call in
   * its own context. Run the library's outer function in the returned context. Calls started there with
   * `startAbove` then still prevent duplicate spans from the provider's SDK.
   */
  enclose(): Context {
    return context.active().setValue(OUTER_CALLS, new Set());
  }

  /**
   * Starts an `execute_tool` span for one of the app's tools. Its errors are recorded as the app's own
   * errors.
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
