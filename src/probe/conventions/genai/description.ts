import type { Attributes } from '@opentelemetry/api';

/** Of an image, a file or any other kind of part, only the type is recorded. */
export type MessagePart =
  | { type: 'text'; content: string }
  | { type: 'tool_call'; id?: string | undefined; name?: string | undefined; arguments?: unknown }
  | { type: 'tool_call_response'; id?: string | undefined; response: unknown }
  | { type: string };

export interface ModelMessage {
  readonly role: string;
  readonly parts: readonly MessagePart[];
}

export interface ModelRequest {
  readonly operation: 'chat' | 'generate_content' | 'embeddings' | 'invoke_agent';
  readonly provider: string;
  readonly model: string | undefined;
  /** What follows the operation in the span's name, if not the model. */
  readonly name?: string | undefined;
  readonly baseUrl?: string | undefined;
  readonly stream?: boolean | undefined;
  /** The caller's. A call that it aborts has not failed. With `null` it is out of sight, and an `AbortError` tells. */
  readonly signal?: AbortSignal | null | undefined;
  /**
   * Set it if the library validates the answer after the model has sent it. The call then stays open until `settle`
   * gives the result of the validation, and its span still ends at the time of the answer.
   */
  readonly awaitsValidation?: boolean | undefined;
  /** By what follows `gen_ai.request.`, as in `max_tokens`. */
  readonly settings?: Readonly<Record<string, number | null | undefined>>;
  readonly attributes?: Attributes;
  /** These two are called only where content is recorded. */
  readonly messages?: () => readonly ModelMessage[];
  readonly instructions?: () => readonly MessagePart[];
}

type Count = number | null | undefined;

export interface ReplyFacts {
  id?: string | undefined;
  model?: string | undefined;
  /** With those that were read from a cache or written to it. */
  inputTokens?: Count;
  /** With those spent on reasoning. */
  outputTokens?: Count;
  cacheReadTokens?: Count;
  cacheCreationTokens?: Count;
  reasoningTokens?: Count;
}
