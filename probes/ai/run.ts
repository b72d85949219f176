import type { Followed, ModelCall, ModelRequest, ModelTracing } from 'probewright/probe';
import { type Body, describeChat, describeModel, readEmbedding, readPart, readResult } from './events.js';

type Reader = Parameters<ModelCall['stream']>[1];

export interface RunOptions {
  /** The `invoke_agent` span. Only the multi-step functions, `generateText` and `streamText`, have one. */
  readonly agent?: ModelCall | undefined;
  readonly isStream?: boolean;
  /**
   * Set for `generateObject` and `streamObject`. Their model calls stay open until the SDK has validated the
   * reply against the app's schema, so that an invalid reply fails the span.
   */
  readonly awaitsValidation?: boolean;
  /** The caller's abort signal, used for model calls whose events do not include a signal. */
  readonly signal?: AbortSignal | undefined;
}

/**
 * A run is one call of an AI SDK function such as `streamText`. This class starts and ends the spans of the
 * model calls and tool calls that the SDK makes during the run.
 */
export class Run {
  readonly #tracing: ModelTracing;
  readonly #options: RunOptions;
  readonly #openCalls = new Set<ModelCall>();
  /** The open model calls and tool calls, except those that are waiting for the app to read their stream. */
  readonly #busy = new Set<Followed>();
  #failure: { error: unknown } | undefined;

  constructor(tracing: ModelTracing, options: RunOptions) {
    this.#tracing = tracing;
    this.#options = options;
  }

  startCall(request: ModelRequest): ModelCall | undefined {
    const { agent, isStream: stream, awaitsValidation } = this.#options;
    const signal = request.signal ?? this.#options.signal ?? null;
    const call = this.#tracing.startAbove({ ...request, stream, awaitsValidation, signal }, agent?.context);
    if (!call) return undefined;
    this.#failure = undefined;
    this.#track(call);
    return call;
  }

  /** Starts tracing a language model's `doGenerate` or `doStream`. */
  startChat(event: Body, onStreamError?: (error: unknown) => void): Followed | undefined {
    const call = this.startCall(describeChat(event));
    return call && this.#followChat(call, event.recordOutputs !== false, onStreamError);
  }

  /** Starts tracing an embedding model's `doEmbed`. */
  startEmbedding(event: Body): Followed | undefined {
    const call = this.startCall({ ...describeModel(event), operation: 'embeddings' });
    if (!call) return undefined;
    return {
      context: call.context,
      settle: (failed, outcome) =>
        failed ? endWithError(call, outcome) : call.answer(outcome, readEmbedding),
    };
  }

  startTool(toolCall: Parameters<ModelTracing['startTool']>[0]): Followed {
    const tool = this.#tracing.startTool(toolCall, this.#options.agent?.context);
    this.#setBusy(tool, true);
    return {
      context: tool.context,
      settle: (failed, error) => {
        tool.settle(failed, error);
        this.#setBusy(tool, false);
      },
    };
  }

  /**
   * Remembers an error for `end`, because the SDK ends a streamed run normally even when the model call
   * failed. The next model call, such as a retry, clears the error.
   */
  noteFailure(error: unknown): void {
    this.#failure ??= { error };
  }

  /** Ends the run and its open model calls. `failure` defaults to the error that `noteFailure` remembered. */
  end(failure = this.#failure): void {
    for (const call of [...this.#openCalls, this.#options.agent]) {
      if (call && failure) endWithError(call, failure.error);
      else call?.settle(false);
    }
  }

  /** Ends a run that the caller has aborted. Only a timeout is a failure. */
  abort(reason: Error | undefined): void {
    this.#failure = reason?.name === 'TimeoutError' ? { error: reason } : undefined;
    this.end();
  }

  // Do not inline `#track` and `#followChat` into `startCall` and `startChat`. They create listeners that
  // live as long as the connection to the model. If inlined, those listeners would share a scope with the
  // request, and would keep the whole prompt in memory.
  #track(call: ModelCall): void {
    const onIdleChange = (isIdle: boolean) => this.#setBusy(call, !isIdle);
    // `abandonedAt` is set if the call ended because the app stopped reading its stream. It is the time of
    // the last read.
    const onEnd = (abandonedAt?: number) => {
      this.#openCalls.delete(call);
      if (abandonedAt !== undefined) this.#options.agent?.endAt(abandonedAt);
      this.#setBusy(call, false);
    };
    call.onIdleChange = onIdleChange;
    call.onEnd = onEnd;
    this.#openCalls.add(call);
    this.#setBusy(call, true);
  }

  #followChat(call: ModelCall, withContent: boolean, onStreamError?: (error: unknown) => void): Followed {
    const read: Reader = (part, reply) => {
      if (part.type === 'error') this.noteFailure(part.error);
      // The `stream-start` part is not output of the model. Returning false excludes it from timings such as
      // the time to the first chunk.
      if (part.type === 'stream-start') return false;
      return readPart(part, reply, withContent);
    };
    return {
      context: call.context,
      settle: (failed, outcome) => {
        const result = outcome as Body;
        if (failed) {
          this.noteFailure(outcome);
          endWithError(call, outcome);
        } else if (result?.stream) {
          result.stream = observeStream(result.stream, call, read, onStreamError);
        } else {
          call.answer(result, (body, reply) => readResult(body, reply, withContent));
        }
      },
    };
  }

  /**
   * Records whether a model call or tool call is making progress. While no call is, a streamed run is waiting
   * for the app to read its stream. The run's `invoke_agent` span is then marked idle, so that a timeout ends
   * the span if the app never reads again.
   */
  #setBusy(work: Followed, isBusy: boolean): void {
    if (isBusy) this.#busy.add(work);
    else this.#busy.delete(work);
    if (this.#options.isStream) this.#options.agent?.setIdle(this.#busy.size === 0);
  }
}

/**
 * Ends `call` as failed. An `AbortError` ends it without a failure, because the SDK aborts a model call when
 * the app deliberately interrupts a step of the run.
 */
function endWithError(call: ModelCall, error: unknown): void {
  call.settle((error as Error | undefined)?.name !== 'AbortError', error);
}

/** Returns a pass-through stream that reports each part to `call`. It never reads ahead of its consumer. */
function observeStream(
  source: ReadableStream,
  call: ModelCall,
  read: Reader,
  onStreamError?: (error: unknown) => void,
): ReadableStream {
  const reader = source.getReader();
  const parts = { next: () => reader.read(), return: (reason: unknown) => reader.cancel(reason) };
  call.stream(parts as unknown as AsyncIterator<unknown>, read);
  // Detect a stream error through `closed`. It rejects earlier than a pending `read()` does, and it rejects
  // even if no read is pending.
  reader.closed.catch((error) => {
    endWithError(call, error);
    onStreamError?.(error);
  });
  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await parts.next();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel: (reason) => parts.return(reason),
    },
    { highWaterMark: 0 },
  );
}
