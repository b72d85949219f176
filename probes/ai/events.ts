// Converts the AI SDK's events and model results to `ModelRequest` and `ModelReply`, from which the agent
// derives the `gen_ai.*` attributes.
import type { MessagePart, ModelReply, ModelRequest } from 'probewright/probe';

/** An untyped AI SDK object: a telemetry event, call settings, a model result or a stream part. */
// biome-ignore lint/suspicious/noExplicitAny: the shape varies by event type and by version
export type Body = Record<string, any>;

/**
 * Maps a prefix of the AI SDK's provider id to `gen_ai.provider.name`. The first match wins. An unlisted
 * provider is named by the part of its id before the first dot.
 */
const PROVIDER_NAMES = Object.entries({
  'google.vertex': 'gcp.vertex_ai',
  google: 'gcp.gemini',
  'amazon-bedrock': 'aws.bedrock',
  azure: 'azure.ai.openai',
  mistral: 'mistral_ai',
  xai: 'x_ai',
});

export function describeModel({
  provider = '',
  modelId,
  abortSignal = null,
}: Body): Pick<ModelRequest, 'provider' | 'model' | 'signal'> {
  const known = PROVIDER_NAMES.find(([prefix]) => provider.startsWith(prefix));
  return { provider: known?.[1] ?? provider.split('.')[0], model: modelId, signal: abortSignal };
}

export const describeAgent = (event: Body): ModelRequest => ({
  ...describeModel(event),
  operation: 'invoke_agent',
  name: event.functionId ?? '',
  attributes: { 'gen_ai.agent.name': event.functionId },
});

export const describeChat = (event: Body): ModelRequest => ({
  ...describeModel(event),
  operation: 'chat',
  settings: {
    max_tokens: event.maxOutputTokens,
    temperature: event.temperature,
    top_p: event.topP,
    top_k: event.topK,
    seed: event.seed,
  },
  ...(event.recordInputs === false ? {} : describeInputs(event)),
});

const describeInputs = ({ instructions = [], promptMessages, messages = promptMessages }: Body) => ({
  instructions: () => [instructions].flat().flatMap((item) => toMessageParts(item.content ?? item)),
  messages: () => messages.map(({ role, content }: Body) => ({ role, parts: toMessageParts(content) })),
});

/** Adds one stream part, or one content part of a complete result, to `reply`. */
export function readPart(part: Body, reply: ModelReply, withContent: boolean): void {
  const { type, usage } = part;
  if (type === 'text' || type === 'text-delta') {
    reply.addText(withContent && (part.text ?? part.delta));
  } else if (type === 'response-metadata') {
    reply.note({ id: part.id, model: part.modelId });
  } else if (type === 'error') {
    reply.fail(part.error);
  } else if (type === 'tool-call') {
    reply.addToolCall(part.toolCallId, {
      id: part.toolCallId,
      name: part.toolName,
      arguments: withContent && part.input,
    });
  } else if (type === 'finish') {
    // A model written for AI SDK 5 reports the finish reason and the token counts as primitives, not objects.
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

/** Adds the result of a model's `doGenerate` to `reply`. */
export function readResult(
  { content, response, usage, finishReason }: Body,
  reply: ModelReply,
  withContent: boolean,
): void {
  reply.note({ id: response?.id, model: response?.modelId });
  for (const part of [...(content ?? []), { type: 'finish', usage, finishReason }]) {
    readPart(part, reply, withContent);
  }
}

export const readEmbedding = ({ usage }: Body, reply: ModelReply) =>
  reply.note({ inputTokens: usage?.tokens });

/** Adds the `onObjectStepEnd` event of `generateObject` or `streamObject` to `reply`. */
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

function toMessageParts(content: string | Body[]): MessagePart[] {
  if (typeof content === 'string') return [{ type: 'text', content }];
  return content.map(({ type, text, toolCallId: id, toolName: name, input, output }) => {
    if (type === 'text') return { type, content: text };
    if (type === 'tool-call') return { type: 'tool_call', id, name, arguments: input };
    if (type !== 'tool-result') return { type };
    return {
      type: 'tool_call_response',
      id,
      response: output?.type === 'content' ? toMessageParts(output.value) : output?.value,
    };
  });
}
