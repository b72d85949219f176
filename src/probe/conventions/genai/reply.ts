import type { Attributes } from '@opentelemetry/api';
import { contentText } from './content.js';
import type { ReplyFacts } from './description.js';

interface ToolCall {
  id?: string | undefined;
  name?: string | undefined;
  /** An object, or a piece of JSON text that continues the earlier ones. */
  arguments?: unknown;
}

interface Choice {
  text: string;
  readonly tools: Map<unknown, ToolCall>;
  reason?: string;
}

/** What a model has answered, gathered from one response or from the chunks of a stream. */
export class ModelReply {
  readonly facts: ReplyFacts = {};
  #failure: { error: unknown } | undefined;
  readonly #choices = new Map<number, Choice>();
  /** Content is dropped without it. */
  readonly #maxLength: number | undefined;

  /** @internal */
  constructor(maxLength: number | undefined) {
    this.#maxLength = maxLength;
  }

  /** A later value replaces an earlier one, and a missing value does not. */
  note(facts: ReplyFacts): void {
    for (const [key, value] of Object.entries(facts))
      if (typeof value === 'string' ? value : Number.isFinite(value)) Reflect.set(this.facts, key, value);
  }

  addText(text: unknown, choice = 0): void {
    const held = this.#choice(choice);
    held.text = this.#append(held.text, text);
  }

  /** Pieces with the same `key` make one call. */
  addToolCall(key: unknown, piece: ToolCall, choice = 0): void {
    const { tools } = this.#choice(choice);
    const call = tools.get(key) ?? {};
    tools.set(key, call);
    call.id ||= piece.id;
    call.name ||= piece.name;
    if (this.#maxLength === undefined || !piece.arguments) return;
    const earlier = typeof call.arguments === 'string' ? call.arguments : '';
    call.arguments =
      typeof piece.arguments === 'string' ? this.#append(earlier, piece.arguments) : piece.arguments;
  }

  finish(reason: unknown, choice = 0): void {
    if (reason && typeof reason === 'string') this.#choice(choice).reason = reason;
  }

  /** For a failure that is part of the answer, and is not thrown. */
  fail(error: unknown): void {
    this.#failure ??= { error };
  }

  /** @internal Returns the failure and forgets it, because an error may refer to the whole request. */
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
          : contentText(() => choices.map(asMessage), this.#maxLength),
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
