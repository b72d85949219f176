import { type Context, context, createContextKey } from '@opentelemetry/api';
import { isSuppressed } from '../../../tracing/suppression.js';
import type { ProbeContext } from '../../define.js';
import { Operation } from '../../spans/operation.js';
import type { Followed } from '../../wrapping/follow.js';
import { ModelCall, type Shared } from './call.js';
import { contentText } from './content.js';
import type { ModelRequest } from './description.js';
import { modelInstruments } from './instruments.js';
import { capturesContent, type modelOptions } from './options.js';

/** The calls of a library that lies above the providers' SDKs, which those must not count again. */
const ABOVE = createContextKey('probewright model calls above');
const callsAbove = (within: Context) => within.getValue(ABOVE) as Set<ModelCall> | undefined;

/** The spans and metrics of calls to generative models. */
export class ModelTracing {
  readonly #shared: Shared;

  constructor(probe: ProbeContext<typeof modelOptions>) {
    this.#shared = { instruments: modelInstruments(probe), options: probe.options };
  }

  /** For a provider's SDK. There is no call if a library above it has started this one already. */
  start(request: ModelRequest): ModelCall | undefined {
    const parent = context.active();
    const isSame = (call: ModelCall) =>
      !call.ended && call.isEmbedding === (request.operation === 'embeddings');
    if (isSuppressed(parent) || [...(callsAbove(parent) ?? [])].some(isSame)) return undefined;
    return new ModelCall(this.#shared, request, parent);
  }

  /** For a library that may call a provider's SDK, within the call's context or one from `enclose`. */
  startAbove(request: ModelRequest, parent = context.active()): ModelCall | undefined {
    if (isSuppressed(parent)) return undefined;
    const call = new ModelCall(this.#shared, request, parent);
    if (request.operation === 'invoke_agent') call.context = call.context.deleteValue(ABOVE);
    else {
      callsAbove(parent)?.add(call);
      call.context = call.context.setValue(ABOVE, new Set([call]));
    }
    return call;
  }

  /** A context for a function whose calls to a model are announced, but cannot be run in a context of their own. */
  enclose(): Context {
    return context.active().setValue(ABOVE, new Set());
  }

  /** A run of one of the app's tools, whose errors are the app's own. */
  startTool(tool: { name: string; id: string; arguments: unknown }, parent = context.active()): Followed {
    const { instruments, options } = this.#shared;
    const attributes = {
      'gen_ai.operation.name': 'execute_tool',
      'gen_ai.tool.name': tool.name,
      'gen_ai.tool.call.id': tool.id,
      'gen_ai.tool.call.arguments': capturesContent(options)
        ? contentText(() => tool.arguments, options['max-content-length'])
        : undefined,
    };
    return new Operation(
      { tracer: instruments.tracer, endsWhileDisabled: true },
      { name: `execute_tool ${tool.name}`, attributes, parent },
    );
  }
}
