// Converts requests and responses of the Gemini API to `ModelRequest` and `ModelReply`, from which the agent
// derives the `gen_ai.*` attributes.
import type { MessagePart, ModelMessage, ModelReply, ModelRequest } from 'probewright/probe';

/** Request parameters, a response, or an object nested in either. */
// biome-ignore lint/suspicious/noExplicitAny: the JSON has many shapes
export type Body = Record<string, any>;

export function describeRequest(
  { model, contents, config }: Body,
  isEmbedding: boolean,
): Omit<ModelRequest, 'provider'> {
  const signal = config?.abortSignal;
  if (isEmbedding) {
    const attributes = { 'gen_ai.embeddings.dimension.count': config?.outputDimensionality };
    return { operation: 'embeddings', model, signal, attributes };
  }
  return {
    operation: 'generate_content',
    model,
    signal,
    settings: {
      max_tokens: config?.maxOutputTokens,
      temperature: config?.temperature,
      top_p: config?.topP,
      top_k: config?.topK,
      seed: config?.seed,
      'choice.count': config?.candidateCount,
    },
    instructions: () => toMessages(config?.systemInstruction).flatMap(({ parts }) => parts),
    messages: () => toMessages(contents),
  };
}

/** Adds a response or a stream chunk to `reply`. A chunk has the same shape, with cumulative token counts. */
export function readContent(response: Body, reply: ModelReply): void {
  const usage = response.usageMetadata ?? {};
  const { candidatesTokenCount: replyTokens, thoughtsTokenCount: reasoningTokens } = usage;
  // Gemini excludes the results of built-in tools from the prompt tokens. The semantic conventions count them
  // as input tokens, so the two are added.
  const { promptTokenCount: prompt, toolUsePromptTokenCount: toolResults } = usage;
  reply.note({
    id: response.responseId,
    model: response.modelVersion,
    inputTokens: toolResults ? toolResults + (prompt ?? 0) : prompt,
    outputTokens: reasoningTokens ? reasoningTokens + (replyTokens ?? 0) : replyTokens,
    cacheReadTokens: usage.cachedContentTokenCount,
    reasoningTokens,
  });
  reply.finish(response.promptFeedback?.blockReason);
  for (const { index, content, finishReason } of response.candidates ?? []) {
    for (const part of content?.parts ?? []) {
      if (part.functionCall) reply.addToolCall(part, toToolCall(part.functionCall), index);
      else if (!part.thought) reply.addText(part.text, index);
    }
    reply.finish(finishReason, index);
  }
}

/** Adds the token count of an embeddings response to `reply`. Only Vertex AI's responses include a count. */
export function readEmbeddings({ embeddings = [] }: Body, reply: ModelReply): void {
  const total = embeddings.reduce(
    (sum: number, embedding: Body) => sum + (embedding.statistics?.tokenCount ?? 0),
    0,
  );
  reply.note({ inputTokens: total || undefined });
}

const toToolCall = ({ id, name, args }: Body) => ({ id, name, arguments: args });

/**
 * Converts `contents` to a list of messages. The Gemini SDK accepts a string, a part (such as `{ text }`), a
 * message (`{ role, parts }`), or an array of any of those.
 */
function toMessages(contents: unknown): ModelMessage[] {
  const items = [contents ?? []].flat() as Body[];
  if (!items[0]?.parts) return [{ role: 'user', parts: items.map(toMessagePart) }];
  return items.map(({ role = 'user', parts }) => ({
    role: role === 'model' ? 'assistant' : role,
    parts: parts.map(toMessagePart),
  }));
}

function toMessagePart(part: Body | string): MessagePart {
  if (typeof part === 'string') return { type: 'text', content: part };
  const { text, functionCall, functionResponse: result } = part;
  if (text !== undefined) return { type: 'text', content: text };
  if (functionCall) return { type: 'tool_call', ...toToolCall(functionCall) };
  if (result) return { type: 'tool_call_response', id: result.id, response: result.response };
  return { type: part.inlineData ? 'blob' : 'file' };
}
