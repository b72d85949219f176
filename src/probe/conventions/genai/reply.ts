import type { Attributes } from '@opentelemetry/api';
import { serialiseContent } from './content.js';
import type { ReplyFacts } from './description.js';

/** A tool call that the model has requested, or a streamed fragment of one. */
interface ToolCall {
  id?: string | undefined;
  name?: string | undefined;
  /** The arguments as an object, or a fragment of JSON text to append to the earlier fragments. */
  arguments?: unknown;
}

/** One of the alternative completions in a response. Most responses have only one. */
interface Choice {
  text: string;
  readonly tools: Map<unknown, ToolCall>;
  reason?: string;
}

/**
 * Accumulates a model's response, from one response object or from the chunks of a stream. A probe passes a
 * `read` callback to `ModelCall.answer` or `ModelCall.stream`. That callback receives the `ModelReply` and
 * fills it in. Text and tool arguments are kept only if the `capture-content` option is on.
 *
 * A response may have several alternative completions. The `choice` parameter of a method is the index of one
 * of them, and defaults to the first.
 */
export class ModelReply {
  /** The metadata and token usage that `note` has collected so far. */
  readonly facts: ReplyFacts = {};
  #failure: { error: unknown } | undefined;
  readonly #choices = new Map<number, Choice>();
  /**
   * The length, in characters, beyond which nothing more is appended to a text. `undefined` if content is not
   * captured.
   */
  readonly #maxLength: number | undefined;

  /** @internal */
  constructor(maxLength: number | undefined) {
    this.#maxLength = maxLength;
  }

  /**
   * Merges metadata and token counts into `facts`. Missing and empty values do not overwrite earlier values.
   */
  note(facts: ReplyFacts): void {
    for (const [key, value] of Object.entries(facts)) {
      const isPresent = typeof value === 'string' ? value !== '' : Number.isFinite(value);
      if (isPresent) Reflect.set(this.facts, key, value);
    }
  }

  /** Appends to the response's text. A value that is not a string is ignored. */
  addText(text: unknown, choice = 0): void {
    const completion = this.#choice(choice);
    completion.text = this.#append(completion.text, text);
  }

  /**
   * Adds a tool call, or a streamed fragment of one. Fragments with the same `key` are merged into one call.
   */
  addToolCall(key: unknown, fragment: ToolCall, choice = 0): void {
    const { tools } = this.#choice(choice);
    const call = tools.get(key) ?? {};
    tools.set(key, call);
    call.id ||= fragment.id;
    call.name ||= fragment.name;
    if (this.#maxLength === undefined || !fragment.arguments) return;
    const earlier = typeof call.arguments === 'string' ? call.arguments : '';
    call.arguments =
      typeof fragment.arguments === 'string' ? this.#append(earlier, fragment.arguments) : fragment.arguments;
  }

  /** Sets the finish reason, such as `stop`. A value that is empty or not a string is ignored. */
  finish(reason: unknown, choice = 0): void {
    if (reason && typeof reason === 'string') this.#choice(choice).reason = reason;
  }

  /** Marks the call as failed, for an error that the response reports and the library does not throw. */
  fail(error: unknown): void {
    this.#failure ??= { error };
  }

  /**
   * @internal Returns the error that was passed to `fail`, and drops the reference to it. The `ModelReply`
   * can outlive the model call, and holding on to the error could keep the whole request in memory.
   */
  takeFailure(): { error: unknown } | undefined {
    const failure = this.#failure;
    this.#failure = undefined;
    return failure;
  }

  /** @internal */
  attributes(): Attributes {
    const { facts } = this;
    const choices = [...this.#choices].sort(([a], [b]) => a - b).map(([, choice]) => choice);
    const reasons = choices.flatMap(({ reason }) => reason ?? []);
    const tools = choices.flatMap((choice) => [...choice.tools.values()].flatMap(({ name }) => name ?? []));
    return {
      'gen_ai.response.id': facts.id,
      'gen_ai.response.finish_reasons': reasons.length > 0 ? reasons : undefined,
      'gen_ai.usage.input_tokens': facts.inputTokens ?? undefined,
      'gen_ai.usage.output_tokens': facts.outputTokens ?? undefined,
      'gen_ai.usage.cache_read.input_tokens': facts.cacheReadTokens ?? undefined,
      'gen_ai.usage.cache_creation.input_tokens': facts.cacheCreationTokens ?? undefined,
      'gen_ai.usage.reasoning.output_tokens': facts.reasoningTokens ?? undefined,
      'probewright.gen_ai.tool_calls': tools.length > 0 ? tools : undefined,
      'gen_ai.output.messages':
        this.#maxLength === undefined
          ? undefined
          : serialiseContent(() => choices.map(asMessage), this.#maxLength),
    };
  }

  #append(text: string, more: unknown): string {
    const hasRoom = this.#maxLength !== undefined && text.length <= this.#maxLength;
    return hasRoom && typeof more === 'string' ? text + more : text;
  }

  #choice(index: number): Choice {
    const choice = this.#choices.get(index) ?? { text: '', tools: new Map() };
    this.#choices.set(index, choice);
    return choice;
  }
}

function asMessage({ text, tools, reason }: Choice): object {
  const calls = [...tools.values()].map((call) => ({ type: 'tool_call', ...call }));
  const parts = text ? [{ type: 'text', content: text }, ...calls] : calls;
  return { role: 'assistant', parts, finish_reason: reason };
}
