import { type Attributes, type Context, SpanKind } from '@opentelemetry/api';
import { reportOperationError } from '../../../tracing/open-operations.js';
import { Operation } from '../../spans/operation.js';
import type { Followed } from '../../wrapping/follow.js';
import { serialiseContent } from './content.js';
import type { ModelRequest } from './description.js';
import { isCancelled, toFailure } from './failures.js';
import type { ModelInstruments } from './instruments.js';
import { capturesContent, type ModelOptions } from './options.js';
import { ReplyRecorder } from './recorder.js';
import { ModelReply } from './reply.js';
import { watchChunks } from './streams.js';

/**
 * A probe's function that copies the data to record from a response or chunk into `reply`. It should return
 * `false` for a chunk that came from the client library and not from the model, so that the streaming metrics
 * ignore the chunk.
 */
// biome-ignore lint/suspicious/noExplicitAny: only the probe knows its library's shape
export type Reader = (data: any, reply: ModelReply) => unknown;

export interface ModelCallSettings {
  readonly instruments: ModelInstruments;
  readonly options: ModelOptions;
}

/**
 * The span and metrics of one model call, or of an AI agent's run that makes several calls. End it with
 * `answer`, `stream`, `settle` or `endAt`. It ends only once. The methods never throw, and work while the
 * probe is disabled.
 */
export class ModelCall implements Followed {
  /** The context in which the call's span is active. */
  context: Context;
  /** @internal */
  readonly isEmbedding: boolean;
  /**
   * An optional listener for the end of the call. If the app abandoned the call (see `setIdle` and `endAt`),
   * the listener receives `droppedAt`, the span's end time as a `performance.now()` value. The listener does
   * not run if this object is garbage-collected before the span ends.
   */
  onEnd: ((droppedAt?: number) => void) | undefined;
  /** An optional listener that `setIdle` calls when the model call starts or stops waiting for the app. */
  onIdleChange: ((isIdle: boolean) => void) | undefined;
  readonly #operation: Operation;
  readonly #reply: ModelReply;
  readonly #recorder: ReplyRecorder;
  readonly #signal: AbortSignal | null | undefined;
  readonly #capturesContent: boolean;
  readonly #awaitsValidation: boolean;
  /**
   * The time when the response was complete. It is set only if the call stays open for the library to
   * validate the response, and becomes the span's end time.
   */
  #answeredAt: number | undefined;
  #isSettled = false;
  #hasFailed = false;

  /** @internal */
  constructor({ instruments, options }: ModelCallSettings, request: ModelRequest, parent: Context) {
    const { operation, model, name = model } = request;
    const metricAttributes = {
      'gen_ai.operation.name': operation,
      'gen_ai.provider.name': request.provider,
      'gen_ai.request.model': typeof model === 'string' ? model : undefined,
      ...getServerAttributes(request.baseUrl),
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
    this.#capturesContent = capturesContent(options);
    this.#awaitsValidation = request.awaitsValidation === true;

    const { span } = this.#operation;
    const maxLength = this.#capturesContent && span.isRecording() ? options['max-content-length'] : undefined;
    this.#reply = new ModelReply(maxLength);
    this.#recorder = new ReplyRecorder(instruments, span, metricAttributes, this.#reply);
    this.#operation.onEndRetained(this.#recorder.recordReply.bind(this.#recorder));
    this.#operation.onEnd(this.#notifyEnd.bind(this));
    if (maxLength === undefined) return;
    span.setAttributes({
      'gen_ai.input.messages': serialiseContent(request.messages, maxLength),
      'gen_ai.system_instructions': serialiseContent(request.instructions, maxLength),
    });
  }

  /** Whether the call has ended. */
  get ended(): boolean {
    return this.#operation.ended;
  }

  /**
   * Passes a complete response to `read`, and ends the call. If the request has `awaitsValidation`, the
   * library has yet to validate the response, so the call stays open until `settle` reports the result.
   */
  answer(response: unknown, read: Reader): void {
    this.#read(response, read);
    this.complete();
  }

  /**
   * Passes each chunk to `read` as the app consumes the iterator, whose methods are overridden in place. The
   * call ends when the iterator finishes, throws or is closed, or when `signal` aborts.
   *
   * @param signal The default is the request's signal.
   */
  stream(chunks: AsyncIterator<unknown>, read: Reader, signal = this.#signal ?? undefined): void {
    if (this.ended) return;
    try {
      watchChunks(chunks, this, this.#readChunk.bind(this, read), signal);
    } catch (internalError) {
      reportOperationError(internalError);
    }
  }

  /**
   * Marks the call as idle, which means waiting for the app, or as active again. A call that stays idle for
   * `timeoutMs` (one minute by default) counts as abandoned, and is ended without an error. See
   * `Operation.markIdle`.
   */
  setIdle(isIdle: boolean, timeoutMs?: number): void {
    if (this.ended) return;
    if (isIdle) this.#operation.markIdle(timeoutMs);
    else this.#operation.markActive();
    this.onIdleChange?.(isIdle);
  }

  /** @internal Calls `listener` if `signal` aborts before the call ends. */
  onAbort(signal: AbortSignal, listener: () => void): void {
    this.#operation.onAbort(signal, listener);
  }

  /**
   * @internal Ends the call because the response is complete. If the request has `awaitsValidation`, marks
   * the call idle instead.
   */
  complete(): void {
    if (this.#awaitsValidation) {
      this.#answeredAt ??= performance.now();
      this.setIdle(true);
    } else {
      this.settle(false);
    }
  }

  /**
   * Ends the call. If `failed` is true, `error` is recorded. If the request's signal has aborted, the abort
   * decides the outcome: a timeout is a failure, and any other abort is not.
   */
  settle(failed: boolean, error?: unknown): void {
    if (this.ended) return;
    try {
      const signal = this.#signal;
      // Some libraries end a stream without an error when its signal times out, so the signal is checked too.
      if ((failed || signal?.aborted) && !isCancelled(signal, error)) {
        this.#fail(failed ? error : signal?.reason);
      }
    } catch (internalError) {
      reportOperationError(internalError);
    }
    this.#isSettled = true;
    this.#operation.end(undefined, this.#answeredAt);
  }

  /**
   * Ends a call that the app has abandoned, without an error. `time` is an earlier `performance.now()` value.
   */
  endAt(time: number): void {
    this.#operation.end(undefined, time);
  }

  #notifyEnd(endTime: number): void {
    this.onEnd?.(this.#isSettled ? undefined : endTime);
  }

  /**
   * Passes `data` to `read`. Returns whether the data came from the model and was read without an exception.
   */
  #read(data: unknown, read: Reader): boolean {
    if (!data || this.ended) return false;
    try {
      const isFromModel = read(data, this.#reply) !== false;
      const failure = this.#reply.takeFailure();
      if (failure) this.#fail(failure.error);
      return isFromModel;
    } catch (internalError) {
      reportOperationError(internalError);
      return false;
    }
  }

  #readChunk(read: Reader, chunk: unknown): void {
    if (this.#read(chunk, read)) this.#recorder.recordChunk(this.context);
  }

  #fail(error: unknown): void {
    if (this.#hasFailed) return;
    this.#hasFailed = true;
    this.#operation.fail(toFailure(error, this.#capturesContent));
  }
}

function requestAttributes({ attributes, stream, settings = {} }: ModelRequest): Attributes {
  const all: Attributes = { ...attributes, 'gen_ai.request.stream': stream || undefined };
  for (const key in settings) {
    if (typeof settings[key] === 'number') all[`gen_ai.request.${key}`] = settings[key];
  }
  return all;
}

function getServerAttributes(baseUrl: string | undefined): Attributes {
  if (!baseUrl || !URL.canParse(baseUrl)) return {};
  const { hostname, port, protocol } = new URL(baseUrl);
  return {
    'server.address': hostname.replace(/^\[|\]$/g, ''),
    'server.port': Number(port) || (protocol === 'http:' ? 80 : 443),
  };
}
