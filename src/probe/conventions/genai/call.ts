import { type Attributes, type Context, SpanKind } from '@opentelemetry/api';
import { describeError, warn } from '../../../base/diag.js';
import { defined, Operation } from '../../spans/operation.js';
import type { Followed } from '../../wrapping/follow.js';
import { contentText } from './content.js';
import type { ModelRequest } from './description.js';
import { failureOf, isCancelled } from './failures.js';
import type { IdleCalls } from './idle-calls.js';
import type { ModelInstruments } from './instruments.js';
import { capturesContent, type ModelOptions } from './options.js';
import { ModelReply } from './reply.js';
import { watchChunks } from './streams.js';

/** Takes what it needs from a response or a chunk. It returns `false` for a chunk that the model did not send. */
// biome-ignore lint/suspicious/noExplicitAny: only the probe knows its library's shape
export type Reader = (data: any, reply: ModelReply) => unknown;

export interface Shared {
  readonly instruments: ModelInstruments;
  readonly options: ModelOptions;
  readonly idle: IdleCalls;
}

/** One call to a model, or an agent's run of several. Only the first way of ending it counts, and no method throws. */
export class ModelCall implements Followed {
  /** The context that has its span. */
  context: Context;
  /** @internal */
  readonly isEmbedding: boolean;
  /** Runs when it has ended, with the time that it was last read if the app has dropped it. */
  onEnd: ((droppedAt?: number) => void) | undefined;
  readonly #shared: Shared;
  readonly #operation: Operation;
  readonly #measured: Attributes;
  readonly #reply: ModelReply;
  readonly #signal: AbortSignal | null | undefined;
  readonly #keepsMessages: boolean;
  #lastChunk = performance.now();
  #chunks = 0;

  /** @internal */
  constructor(shared: Shared, request: ModelRequest, parent: Context) {
    const { operation, model, name = model, settings = {} } = request;
    const attributes: Attributes = {
      ...request.attributes,
      'gen_ai.request.stream': request.stream || undefined,
    };
    for (const key in settings)
      if (typeof settings[key] === 'number') attributes[`gen_ai.request.${key}`] = settings[key];
    this.#measured = {
      'gen_ai.operation.name': operation,
      'gen_ai.provider.name': request.provider,
      'gen_ai.request.model': typeof model === 'string' ? model : undefined,
      ...serverOf(request.baseUrl),
    };
    this.#operation = new Operation(shared.instruments, {
      name: name && typeof name === 'string' ? `${operation} ${name}` : operation,
      kind: operation === 'invoke_agent' ? SpanKind.INTERNAL : SpanKind.CLIENT,
      metricAttributes: this.#measured,
      attributes,
      parent,
    });
    this.context = this.#operation.context;
    this.isEmbedding = operation === 'embeddings';
    this.#shared = shared;
    this.#signal = request.signal;
    this.#keepsMessages = capturesContent(shared.options);

    const { span } = this.#operation;
    const maxLength =
      this.#keepsMessages && span.isRecording() ? shared.options['max-content-length'] : undefined;
    this.#reply = new ModelReply(maxLength);
    if (maxLength === undefined) return;
    span.setAttributes({
      'gen_ai.input.messages': contentText(request.messages, maxLength),
      'gen_ai.system_instructions': contentText(request.instructions, maxLength),
    });
  }

  get ended(): boolean {
    return this.#operation.ended;
  }

  /** Reads a whole response, and ends the call. */
  answer(response: unknown, read: Reader): void {
    this.#safely(() => response && read(response, this.#reply));
    this.settle(false);
  }

  /** Follows an async iterator in place, until it is done, fails, is left, or `signal` or the request's aborts. */
  stream(chunks: AsyncIterator<unknown>, read: Reader, signal = this.#signal ?? undefined): void {
    const onChunk = (chunk: unknown) =>
      this.#safely(() => {
        if (chunk && read(chunk, this.#reply) !== false) this.#timeChunk();
      });
    this.#safely(() => watchChunks(chunks, this, onChunk, signal));
  }

  /** Says whether the call now waits for the app, which may never come back to it. */
  setIdle(isIdle: boolean, patienceMs = 60_000): void {
    if (isIdle && !this.ended) this.#shared.idle.add(this, patienceMs);
    else this.#shared.idle.delete(this);
  }

  settle(failed: boolean, error?: unknown): void {
    if (failed && !isCancelled(this.#signal, error)) this.#reply.fail(error);
    // Some libraries end a stream quietly when its signal times out.
    else if (this.#signal?.aborted && !isCancelled(this.#signal, error))
      this.#reply.fail(this.#signal.reason);
    this.#end();
  }

  /** Ends a call that the app has dropped, as of an earlier `performance.now()`. */
  endAt(time: number): void {
    this.#end(time);
  }

  #end(time?: number): void {
    this.setIdle(false);
    this.#safely(() => {
      const { facts, failure } = this.#reply;
      this.#operation.setMetricAttribute('gen_ai.response.model', facts.model);
      if (this.#operation.span.isRecording()) this.#operation.span.setAttributes(this.#reply.attributes());
      for (const [type, count] of Object.entries({ input: facts.inputTokens, output: facts.outputTokens })) {
        if (typeof count !== 'number') continue;
        const attributes = defined({ ...this.#measured, 'gen_ai.token.type': type });
        this.#shared.instruments.tokens.record(count, attributes, this.context);
      }
      this.#operation.end(failure && failureOf(failure.error, this.#keepsMessages), time);
      this.onEnd?.(time);
    });
  }

  #timeChunk(): void {
    const now = performance.now();
    const seconds = (now - this.#lastChunk) / 1000;
    const isFirst = this.#chunks++ === 0;
    this.#lastChunk = now;
    if (isFirst) this.#operation.span.setAttribute('gen_ai.response.time_to_first_chunk', seconds);
    this.#operation.setMetricAttribute(
      'gen_ai.response.model',
      isFirst ? this.#reply.facts.model : undefined,
    );
    const histogram = this.#shared.instruments[isFirst ? 'firstChunk' : 'laterChunk'];
    histogram.record(seconds, defined(this.#measured), this.context);
  }

  // Not under the probe's guard, since a call that has begun must end even if the probe is disabled meanwhile.
  #safely(work: () => void): void {
    try {
      if (!this.ended) work();
    } catch (fault) {
      warn(`a model's answer could not be recorded: ${describeError(fault)}; report this`, 'model call');
    }
  }
}

function serverOf(baseUrl: string | undefined): Attributes {
  if (!baseUrl || !URL.canParse(baseUrl)) return {};
  const { hostname, port, protocol } = new URL(baseUrl);
  return {
    'server.address': hostname.replace(/^\[|\]$/g, ''),
    'server.port': Number(port) || (protocol === 'http:' ? 80 : 443),
  };
}
