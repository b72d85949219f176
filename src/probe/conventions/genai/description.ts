import type { Attributes } from '@opentelemetry/api';

/** One part of a message. For an image, a file or any other kind of part, only the `type` is recorded. */
export type MessagePart =
  | { type: 'text'; content: string }
  | { type: 'tool_call'; id?: string | undefined; name?: string | undefined; arguments?: unknown }
  | { type: 'tool_call_response'; id?: string | undefined; response: unknown }
  | { type: string };

/** One message of a prompt, in the format of `gen_ai.input.messages`. */
export interface ModelMessage {
  /** The message's author, such as `user`, `assistant` or `tool`. */
  readonly role: string;
  /** The message's content. */
  readonly parts: readonly MessagePart[];
}

/** Describes a model call to `ModelTracing`. */
export interface ModelRequest {
  /** The value of `gen_ai.operation.name`, and the first word of the span name. */
  readonly operation: 'chat' | 'generate_content' | 'embeddings' | 'invoke_agent';
  /** The value of `gen_ai.provider.name`, such as `openai`. */
  readonly provider: string;
  /** The requested model. */
  readonly model: string | undefined;
  /**
   * The text that follows the operation in the span name, such as an agent's name. The default is `model`.
   */
  readonly name?: string | undefined;
  /** The API's URL, from which `server.address` and `server.port` are taken. */
  readonly baseUrl?: string | undefined;
  /** Whether a streamed response was requested. */
  readonly stream?: boolean | undefined;
  /**
   * The caller's abort signal. If the signal aborts the call, the span is marked as failed only when the
   * abort reason is a timeout. Pass `null` if the caller may have a signal that the probe cannot access. With
   * `null`, a call that rejects with an `AbortError` is not marked as failed.
   */
  readonly signal?: AbortSignal | null | undefined;
  /**
   * Set this if the library validates the response after the model has sent it. The span then stays open
   * until the probe reports the result of the validation with `ModelCall.settle`. The span's end time is
   * still the time of the response.
   */
  readonly awaitsValidation?: boolean | undefined;
  /**
   * Numeric request parameters. A key such as `max_tokens` becomes the attribute `gen_ai.request.max_tokens`.
   */
  readonly settings?: Readonly<Record<string, number | null | undefined>>;
  /** Additional span attributes. */
  readonly attributes?: Attributes;
  /** Returns the prompt's messages. It is called only if content capture is on and the span is recording. */
  readonly messages?: () => readonly ModelMessage[];
  /**
   * Returns the system instructions. It is called only if content capture is on and the span is recording.
   */
  readonly instructions?: () => readonly MessagePart[];
}

type Count = number | null | undefined;

/** The metadata and token usage of a model's response, as passed to `ModelReply.note`. */
export interface ReplyFacts {
  /** The provider's id for the response. */
  id?: string | undefined;
  /** The model that responded, which may be more specific than the requested model. */
  model?: string | undefined;
  /** All input tokens, including `cacheReadTokens` and `cacheCreationTokens`. */
  inputTokens?: Count;
  /** All output tokens, including `reasoningTokens`. */
  outputTokens?: Count;
  /** The input tokens that were read from the provider's cache. */
  cacheReadTokens?: Count;
  /** The input tokens that were written to the provider's cache. */
  cacheCreationTokens?: Count;
  /** The output tokens that were spent on reasoning. */
  reasoningTokens?: Count;
}
