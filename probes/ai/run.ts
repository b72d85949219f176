import type { Followed, ModelCall, ModelRequest, ModelTracing } from 'probewright/probe';
import { type Body, describeChat, modelOf, readEmbedding, readPart, readResult } from './events.js';

type Reader = Parameters<ModelCall['stream']>[1];

export interface RunOptions {
  /** Only functions that can take several steps have a span of their own. */
  readonly agent?: ModelCall | undefined;
  readonly isStream?: boolean;
  /** For `generateObject` and `streamObject`, whose call has failed if its answer does not fit the schema. */
  readonly awaitsValidation?: boolean;
  /** The caller's signal, for the calls whose events do not have it. */
  readonly signal?: AbortSignal | undefined;
}

/** One call of a function such as `streamText`, with the calls to models and tools that it has under way. */
export class Run {
  readonly #tracing: ModelTracing;
  readonly #options: RunOptions;
  readonly #open = new Set<ModelCall>();
  /** The calls and tools that are under way and do not wait for the app. */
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

  /** For a language model's `doGenerate` or `doStream`. `onBreak` hears of a stream that cannot be read on. */
  startChat(event: Body, onBreak?: (error: unknown) => void): Followed | undefined {
    const call = this.startCall(describeChat(event));
    return call && this.#followChat(call, event.recordOutputs !== false, onBreak);
  }

  /** For an embedding model's `doEmbed`. */
  startEmbedding(event: Body): Followed | undefined {
    const call = this.startCall({ ...modelOf(event), operation: 'embeddings' });
    return (
      call && {
        context: call.context,
        settle: (failed, outcome) =>
          failed ? endWithError(call, outcome) : call.answer(outcome, readEmbedding),
      }
    );
  }

  startTool(described: Parameters<ModelTracing['startTool']>[0]): Followed {
    const tool = this.#tracing.startTool(described, this.#options.agent?.context);
    this.#setBusy(tool, true);
    return {
      context: tool.context,
      settle: (failed, error) => {
        tool.settle(failed, error);
        this.#setBusy(tool, false);
      },
    };
  }

  /** A stream whose model has refused it ends without a word of that. A later call to a model makes up for it. */
  noteFailure(error: unknown): void {
    this.#failure ??= { error };
  }

  /** Ends the run and its open calls. By default the run has failed if its last call to a model has. */
  end(failure = this.#failure): void {
    for (const call of [...this.#open, this.#options.agent]) {
      if (call && failure) endWithError(call, failure.error);
      else call?.settle(false);
    }
  }

  /** Ends a run that the caller has aborted. Only a timeout is a failure. */
  abort(reason: Error | undefined): void {
    this.#failure = reason?.name === 'TimeoutError' ? { error: reason } : undefined;
    this.end();
  }

  // The closures below live as long as the connection, so they are made apart from the event, which has the prompt.
  #track(call: ModelCall): void {
    const onIdleChange = (isIdle: boolean) => this.#setBusy(call, !isIdle);
    const onEnd = (droppedAt?: number) => {
      this.#open.delete(call);
      if (droppedAt !== undefined) this.#options.agent?.endAt(droppedAt);
      this.#setBusy(call, false);
    };
    call.onIdleChange = onIdleChange;
    call.onEnd = onEnd;
    this.#open.add(call);
    this.#setBusy(call, true);
  }

  #followChat(call: ModelCall, withContent: boolean, onBreak?: (error: unknown) => void): Followed {
    const read: Reader = (part, reply) => {
      if (part.type === 'error') this.noteFailure(part.error);
      return part.type !== 'stream-start' && readPart(part, reply, withContent);
    };
    return {
      context: call.context,
      settle: (failed, outcome) => {
        const result = outcome as Body;
        if (failed) {
          this.noteFailure(outcome);
          endWithError(call, outcome);
        } else if (result?.stream) result.stream = watched(result.stream, call, read, onBreak);
        else call.answer(result, (body, reply) => readResult(body, reply, withContent));
      },
    };
  }

  /** A streamed run with nothing busy goes on only if the app reads on. */
  #setBusy(work: Followed, isBusy: boolean): void {
    if (isBusy) this.#busy.add(work);
    else this.#busy.delete(work);
    if (this.#options.isStream) this.#options.agent?.setIdle(this.#busy.size === 0);
  }
}

/** The library aborts a call itself when the app interrupts a step, so an `AbortError` is not a failure. */
function endWithError(call: ModelCall, error: unknown): void {
  call.settle((error as Error | undefined)?.name !== 'AbortError', error);
}

/** The same parts, read no sooner than they would have been. */
function watched(
  source: ReadableStream,
  call: ModelCall,
  read: Reader,
  onBreak?: (error: unknown) => void,
): ReadableStream {
  const reader = source.getReader();
  const parts = { next: () => reader.read(), return: (reason: unknown) => reader.cancel(reason) };
  call.stream(parts as unknown as AsyncIterator<unknown>, read);
  // This is rejected before a pending read is, and also if no read is pending.
  reader.closed.catch((error) => {
    endWithError(call, error);
    onBreak?.(error);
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
