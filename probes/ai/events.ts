import type { MessagePart, ModelReply, ModelRequest } from 'probewright/probe';

/** An event of the library's, a model's result, or a part of one. */
// biome-ignore lint/suspicious/noExplicitAny: it has many shapes
export type Body = Record<string, any>;

/** By how the library's name for a provider begins. Any other is named by its first word. */
const PROVIDERS = Object.entries({
  'google.vertex': 'gcp.vertex_ai',
  google: 'gcp.gemini',
  'amazon-bedrock': 'aws.bedrock',
  azure: 'azure.ai.openai',
  mistral: 'mistral_ai',
  xai: 'x_ai',
});

export function modelOf({
  provider = '',
  modelId,
  abortSignal = null,
}: Body): Pick<ModelRequest, 'provider' | 'model' | 'signal'> {
  const known = PROVIDERS.find(([start]) => provider.startsWith(start));
  return { provider: known?.[1] ?? provider.split('.')[0], model: modelId, signal: abortSignal };
}

export const describeAgent = (event: Body): ModelRequest => ({
  ...modelOf(event),
  operation: 'invoke_agent',
  name: event.functionId ?? '',
  attributes: { 'gen_ai.agent.name': event.functionId },
});

export const describeChat = (event: Body): ModelRequest => ({
  ...modelOf(event),
  operation: 'chat',
  settings: {
    max_tokens: event.maxOutputTokens,
    temperature: event.temperature,
    top_p: event.topP,
    top_k: event.topK,
    seed: event.seed,
  },
  ...(event.recordInputs === false ? {} : inputsOf(event)),
});

const inputsOf = ({ instructions = [], promptMessages, messages = promptMessages }: Body) => ({
  instructions: () => [instructions].flat().flatMap((each) => partsOf(each.content ?? each)),
  messages: () => messages.map(({ role, content }: Body) => ({ role, parts: partsOf(content) })),
});

/** Reads a part of a model's stream or of its whole result. */
export function readPart(part: Body, reply: ModelReply, withContent: boolean): void {
  const { type, usage } = part;
  if (type === 'text' || type === 'text-delta') reply.addText(withContent && (part.text ?? part.delta));
  else if (type === 'response-metadata') reply.note({ id: part.id, model: part.modelId });
  else if (type === 'error') reply.fail(part.error);
  else if (type === 'tool-call')
    reply.addToolCall(part.toolCallId, {
      id: part.toolCallId,
      name: part.toolName,
      arguments: withContent && part.input,
    });
  else if (type === 'finish') {
    // A model that was made for version 5 has plain values in these places.
    reply.finish(part.finishReason?.unified ?? part.finishReason);
    reply.note({
      inputTokens: usage?.inputTokens?.total ?? usage?.inputTokens,
      outputTokens: usage?.outputTokens?.total ?? usage?.outputTokens,
      cacheReadTokens: usage?.inputTokens?.cacheRead ?? usage?.cachedInputTokens,
      cacheCreationTokens: usage?.inputTokens?.cacheWrite,
      reasoningTokens: usage?.outputTokens?.reasoning ?? usage?.reasoningTokens,
    });
  }
}

export function readResult(
  { content, response, usage, finishReason }: Body,
  reply: ModelReply,
  withContent: boolean,
): void {
  reply.note({ id: response?.id, model: response?.modelId });
  for (const part of [...(content ?? []), { type: 'finish', usage, finishReason }])
    readPart(part, reply, withContent);
}

export const readEmbedding = ({ usage }: Body, reply: ModelReply) =>
  reply.note({ inputTokens: usage?.tokens });

export function readObjectStep(
  { response, usage, finishReason, objectText, recordOutputs }: Body,
  reply: ModelReply,
): void {
  reply.note({
    id: response?.id,
    model: response?.modelId,
    inputTokens: usage?.inputTokens,
    outputTokens: usage?.outputTokens,
    cacheReadTokens: usage?.inputTokenDetails?.cacheReadTokens,
    cacheCreationTokens: usage?.inputTokenDetails?.cacheWriteTokens,
    reasoningTokens: usage?.outputTokenDetails?.reasoningTokens,
  });
  reply.addText(recordOutputs !== false && objectText);
  reply.finish(finishReason);
}

function partsOf(content: string | Body[]): MessagePart[] {
  if (typeof content === 'string') return [{ type: 'text', content }];
  return content.map(({ type, text, toolCallId: id, toolName: name, input, output }) => {
    if (type === 'text') return { type, content: text };
    if (type === 'tool-call') return { type: 'tool_call', id, name, arguments: input };
    if (type !== 'tool-result') return { type };
    return {
      type: 'tool_call_response',
      id,
      response: output?.type === 'content' ? partsOf(output.value) : output?.value,
    };
  });
}
