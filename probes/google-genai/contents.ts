import type { MessagePart, ModelMessage, ModelReply, ModelRequest } from 'probewright/probe';

/** A request, a response or a part of one. */
// biome-ignore lint/suspicious/noExplicitAny: it is JSON of many shapes
export type Body = Record<string, any>;

export function describe(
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
    instructions: () => messagesOf(config?.systemInstruction).flatMap(({ parts }) => parts),
    messages: () => messagesOf(contents),
  };
}

/** A chunk has the shape of a response, and its counts are the totals so far. */
export function readContent(response: Body, reply: ModelReply): void {
  const usage = response.usageMetadata ?? {};
  const { candidatesTokenCount: answered, thoughtsTokenCount: thought } = usage;
  // Gemini counts the results of its built-in tools apart from the prompt, and the conventions count them as input.
  const { promptTokenCount: prompt, toolUsePromptTokenCount: toolResults } = usage;
  reply.note({
    id: response.responseId,
    model: response.modelVersion,
    inputTokens: toolResults ? toolResults + (prompt ?? 0) : prompt,
    outputTokens: thought ? thought + (answered ?? 0) : answered,
    cacheReadTokens: usage.cachedContentTokenCount,
    reasoningTokens: thought,
  });
  reply.finish(response.promptFeedback?.blockReason);
  for (const { index, content, finishReason } of response.candidates ?? []) {
    for (const part of content?.parts ?? []) {
      if (part.functionCall) reply.addToolCall(part, toolCallOf(part.functionCall), index);
      else if (!part.thought) reply.addText(part.text, index);
    }
    reply.finish(finishReason, index);
  }
}

/** Only Vertex AI counts the tokens. */
export function readEmbeddings({ embeddings = [] }: Body, reply: ModelReply): void {
  const total = embeddings.reduce((sum: number, each: Body) => sum + (each.statistics?.tokenCount ?? 0), 0);
  reply.note({ inputTokens: total || undefined });
}

const toolCallOf = ({ id, name, args }: Body) => ({ id, name, arguments: args });

/** It takes a text, a part or a message, or a list of any of them. */
function messagesOf(contents: unknown): ModelMessage[] {
  const items = [contents ?? []].flat() as Body[];
  if (!items[0]?.parts) return [{ role: 'user', parts: items.map(partOf) }];
  return items.map(({ role = 'user', parts }) => ({
    role: role === 'model' ? 'assistant' : role,
    parts: parts.map(partOf),
  }));
}

function partOf(part: Body | string): MessagePart {
  if (typeof part === 'string') return { type: 'text', content: part };
  const { text, functionCall, functionResponse: result } = part;
  if (text !== undefined) return { type: 'text', content: text };
  if (functionCall) return { type: 'tool_call', ...toolCallOf(functionCall) };
  if (result) return { type: 'tool_call_response', id: result.id, response: result.response };
  return { type: part.inlineData ? 'blob' : 'file' };
}
