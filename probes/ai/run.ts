import type { Followed, ModelCall, ModelRequest, ModelTracing } from 'probewright/probe';
import { type Body, describeChat, readPart, readResult } from './events.js';

type Reader = Parameters<ModelCall['stream']>[1];

/** One call of a function such as `streamText`, with the calls to models and tools that it has under way. */
export class Run {
  readonly isStream: boolean;
  /** The calls whose end the library announces, by their id. */
  readonly announced = new Map<unknown, ModelCall>();
  readonly #tracing: ModelTracing;
  /** Only functions that can take several steps have a span of their own. */
  readonly #agent: ModelCall | undefined;
  readonly #open = new Set<ModelCall>();
  #tools = 0;
  #failure: { error: unknown } | undefined;

  constructor(tracing: ModelTracing, agent: ModelCall | undefined, isStream: boolean) {
    this.#tracing = tracing;
    this.#agent = agent;
    this.isStream = isStream;
  }

  startCall(request: ModelRequest): ModelCall | undefined {
    const call = this.#tracing.startAbove({ ...request, stream: this.isStream }, this.#agent?.context);
    if (!call) return undefined;
    this.#open.add(call);
    this.#failure = undefined;
    this.#update();
    const onEnd = (droppedAt?: number) => {
      this.#open.delete(call);
      if (droppedAt !== undefined) this.#agent?.endAt(droppedAt);
      this.#update();
    };
    call.onEnd = onEnd;
    return call;
  }

  /** For a language model's `doGenerate` or `doStream`. `onBreak` hears of a stream that cannot be read on. */
  startChat(event: Body, onBreak?: (error: unknown) => void): Followed | undefined {
    const call = this.startCall(describeChat(event));
    if (!call) return undefined;
    const withContent = event.recordOutputs !== false;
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
          call.settle(true, outcome);
        } else if (result?.stream) result.stream = watched(result.stream, call, read, onBreak);
        else call.answer(result, (body, reply) => readResult(body, reply, withContent));
      },
    };
  }

  startTool(described: Parameters<ModelTracing['startTool']>[0]): Followed {
    const tool = this.#tracing.startTool(described, this.#agent?.context);
    this.#countTool(1);
    return {
      context: tool.context,
      settle: (failed, error) => {
        tool.settle(failed, error);
        this.#countTool(-1);
      },
    };
  }

  /** A stream whose model has refused it ends without a word of that. A later call to a model makes up for it. */
  noteFailure(error: unknown): void {
    this.#failure ??= { error };
  }

  end(failure = this.#failure): void {
    for (const call of [...this.#open, this.#agent]) call?.settle(failure !== undefined, failure?.error);
  }

  #countTool(change: 1 | -1): void {
    this.#tools += change;
    this.#update();
  }

  /** Between its steps, a stream goes on only if the app reads on. */
  #update(): void {
    this.#agent?.setIdle(this.isStream && this.#open.size + this.#tools === 0);
  }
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
  if (onBreak) reader.closed.catch(onBreak);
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
