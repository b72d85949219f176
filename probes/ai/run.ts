import type { ModelCall } from 'probewright/probe';

/** One call of a function such as `streamText`, with the calls to models and tools that it has under way. */
export class Run {
  /** Only functions that can take several steps have a span of their own. */
  readonly agent: ModelCall | undefined;
  readonly isStream: boolean;
  /** The calls whose end the library announces, by their id. */
  readonly announced = new Map<unknown, ModelCall>();
  readonly #open = new Set<ModelCall>();
  #tools = 0;
  #lastFailure: { error: unknown } | undefined;

  constructor(agent: ModelCall | undefined, isStream: boolean) {
    this.agent = agent;
    this.isStream = isStream;
  }

  add(call: ModelCall): void {
    this.#open.add(call);
    this.#lastFailure = undefined;
    this.#update();
    const onEnd = (droppedAt?: number) => {
      this.#open.delete(call);
      if (droppedAt !== undefined) this.agent?.endAt(droppedAt);
      this.#update();
    };
    call.onEnd = onEnd;
  }

  /** A stream whose model has refused it ends without a word of that. */
  noteFailure(error: unknown): void {
    this.#lastFailure = { error };
  }

  countTool(change: 1 | -1): void {
    this.#tools += change;
    this.#update();
  }

  end(failure = this.#lastFailure): void {
    for (const call of [...this.#open, this.agent]) call?.settle(failure !== undefined, failure?.error);
  }

  /** Between its steps, a stream goes on only if the app reads on. */
  #update(): void {
    this.agent?.setIdle(this.isStream && this.#open.size + this.#tools === 0);
  }
}
