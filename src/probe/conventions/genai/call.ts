import { type Attributes, type Context, SpanKind } from '@opentelemetry/api';
import { reportOperationFault } from '../../../tracing/open-operations.js';
import { Operation } from '../../spans/operation.js';
import type { Followed } from '../../wrapping/follow.js';
import { contentText } from './content.js';
import type { ModelRequest } from './description.js';
import { failureOf, isCancelled } from './failures.js';
import type { ModelInstruments } from './instruments.js';
import { capturesContent, type ModelOptions } from './options.js';
import { ReplyRecorder } from './recorder.js';
import { ModelReply } from './reply.js';
import { watchChunks } from './streams.js';

/** Takes what it needs from a response or a chunk. It returns `false` for a chunk that the model did not send. */
// biome-ignore lint/suspicious/noExplicitAny: only the probe knows its library's shape
export type Reader = (data: any, reply: ModelReply) => unknown;

export interface Shared {
  readonly instruments: ModelInstruments;
  readonly options: ModelOptions;
}

/**
 * One call to a model, or an agent's run of several. Only the first way of ending it counts, no method throws, and every
 * method works while the probe is disabled.
 */
export class ModelCall implements Followed {
  /** The context in which the call's span is active. */
  context: Context;
  /** @internal */
  readonly isEmbedding: boolean;
  /**
   * Runs when the call ends. If the app has abandoned the call, `droppedAt` is the time of the last read. It does not
   * run for an abandoned call that has been garbage-collected.
   */
  onEnd: ((droppedAt?: number) => void) | undefined;
  /** Runs when the call starts or stops waiting for the app. */
  onIdleChange: ((isIdle: boolean) => void) | undefined;
  readonly #operation: Operation;
  readonly #reply: ModelReply;
  readonly #recorder: ReplyRecorder;
  readonly #signal: AbortSignal | null | undefined;
  readonly #keepsMessages: boolean;
  readonly #awaitsValidation: boolean;
  /** When the answer was complete, for a call that awaits validation. */
  #answeredAt: number | undefined;
  #isSettled = false;
  #hasFailed = false;

  /** @internal */
  constructor({ instruments, options }: Shared, request: ModelRequest, parent: Context) {
    const { operation, model, name = model } = request;
    const metricAttributes = {
      'gen_ai.operation.name': operation,
      'gen_ai.provider.name': request.provider,
      'gen_ai.request.model': typeof model === 'string' ? model : undefined,
      ...serverOf(request.baseUrl),
    };
    this.#operation = new Operation(instruments, {
      name: name && typeof name === 'string' ? `${operation} ${name}` : operation,
      kind: operation === 'invoke_agent' ? SpanKind.INTERNAL : SpanKind.CLIENT,
      metricAttributes,
      attributes: requestAttributes(request),
      parent,
    });
    this.context = this.#operation.context;
    this.isEmbedding = operation === 'embeddings';
    this.#signal = request.signal;
    this.#keepsMessages = capturesContent(options);
    this.#awaitsValidation = request.awaitsValidation === true;

    const { span } = this.#operation;
    const maxLength = this.#keepsMessages && span.isRecording() ? options['max-content-length'] : undefined;
    this.#reply = new ModelReply(maxLength);
    this.#recorder = new ReplyRecorder(instruments, span, metricAttributes, this.#reply);
    this.#operation.onEndRetained(this.#recorder.recordReply.bind(this.#recorder));
    this.#operation.onEnd(this.#notifyEnd.bind(this));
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
    this.#read(response, read);
    this.complete();
  }

  /** Follows an async iterator in place, until it is done, fails, is left, or `signal` or the request's aborts. */
  stream(chunks: AsyncIterator<unknown>, read: Reader, signal = this.#signal ?? undefined): void {
    if (this.ended) return;
    try {
      watchChunks(chunks, this, this.#readChunk.bind(this, read), signal);
    } catch (fault) {
      reportOperationFault(fault);
    }
  }

  /** Says whether the call now waits for the app, which may never come back to it. See `Operation.markIdle`. */
  setIdle(isIdle: boolean, timeoutMs?: number): void {
    if (this.ended) return;
    if (isIdle) this.#operation.markIdle(timeoutMs);
    else this.#operation.markActive();
    this.onIdleChange?.(isIdle);
  }

  /** @internal See `Operation.onAbort`. */
  onAbort(signal: AbortSignal, listener: () => void): void {
    this.#operation.onAbort(signal, listener);
  }

  /** @internal The model's answer is complete. */
  complete(): void {
    if (this.#awaitsValidation) {
      this.#answeredAt ??= performance.now();
      this.setIdle(true);
    } else this.settle(false);
  }

  /** Ends the call. A call that the caller has aborted ends without an error. */
  settle(failed: boolean, error?: unknown): void {
    if (this.ended) return;
    try {
      const signal = this.#signal;
      // Some libraries end a stream quietly when its signal times out.
      if ((failed || signal?.aborted) && !isCancelled(signal, error))
        this.#fail(failed ? error : signal?.reason);
    } catch (fault) {
      reportOperationFault(fault);
    }
    this.#isSettled = true;
    this.#operation.end(undefined, this.#answeredAt);
  }

  /** Ends a call that the app has dropped, as of an earlier `performance.now()`. */
  endAt(time: number): void {
    this.#operation.end(undefined, time);
  }

  #notifyEnd(endTime: number): void {
    this.onEnd?.(this.#isSettled ? undefined : endTime);
  }

  /** Returns whether the model has sent `data`. */
  #read(data: unknown, read: Reader): boolean {
    if (!data || this.ended) return false;
    try {
      const isFromModel = read(data, this.#reply) !== false;
      const failure = this.#reply.takeFailure();
      if (failure) this.#fail(failure.error);
      return isFromModel;
    } catch (fault) {
      reportOperationFault(fault);
      return false;
    }
  }

  #readChunk(read: Reader, chunk: unknown): void {
    if (this.#read(chunk, read)) this.#recorder.recordChunk(this.context);
  }

  #fail(error: unknown): void {
    if (this.#hasFailed) return;
    this.#hasFailed = true;
    this.#operation.fail(failureOf(error, this.#keepsMessages));
  }
}

function requestAttributes({ attributes, stream, settings = {} }: ModelRequest): Attributes {
  const all: Attributes = { ...attributes, 'gen_ai.request.stream': stream || undefined };
  for (const key in settings) {
    if (typeof settings[key] === 'number') all[`gen_ai.request.${key}`] = settings[key];
  }
  return all;
}

function serverOf(baseUrl: string | undefined): Attributes {
  if (!baseUrl || !URL.canParse(baseUrl)) return {};
  const { hostname, port, protocol } = new URL(baseUrl);
  return {
    'server.address': hostname.replace(/^\[|\]$/g, ''),
    'server.port': Number(port) || (protocol === 'http:' ? 80 : 443),
  };
}
