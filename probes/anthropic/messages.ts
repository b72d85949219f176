// Converts requests and responses of Anthropic's Messages API to `ModelRequest` and `ModelReply`, from which
// the agent derives the `gen_ai.*` attributes.
import type { MessagePart, ModelReply, ModelRequest } from 'probewright/probe';

/** A request body, a response body or a stream event. */
// biome-ignore lint/suspicious/noExplicitAny: the JSON has many shapes
export type Body = Record<string, any>;

export const describeRequest = (body: Body): ModelRequest => ({
  operation: 'chat',
  provider: 'anthropic',
  model: body.model,
  stream: body.stream,
  settings: {
    max_tokens: body.max_tokens,
    temperature: body.temperature,
    top_p: body.top_p,
    top_k: body.top_k,
  },
  instructions: () => toMessageParts(body.system),
  messages: () => body.messages.map(({ role, content }: Body) => ({ role, parts: toMessageParts(content) })),
});

export function readMessage({ id, model, usage, content, stop_reason }: Body, reply: ModelReply): void {
  reply.note({ id, model });
  readUsage(usage, reply);
  for (const [index, block] of (content ?? []).entries()) readBlock(block, index, reply);
  reply.finish(stop_reason);
}

export function readEvent(
  { type, message, index, content_block, delta, usage }: Body,
  reply: ModelReply,
): void {
  if (type === 'message_start') {
    readMessage(message, reply);
  } else if (type === 'content_block_start') {
    readBlock(content_block, index, reply);
  } else if (delta?.type === 'text_delta') {
    reply.addText(delta.text);
  } else if (delta?.type === 'input_json_delta') {
    reply.addToolCall(index, { arguments: delta.partial_json });
  } else if (type === 'message_delta') {
    readUsage(usage, reply);
    reply.finish(delta?.stop_reason);
  }
}

function readBlock({ type, text, id, name, input }: Body, index: number, reply: ModelReply): void {
  if (type === 'text') reply.addText(text);
  else if (type?.endsWith('tool_use')) reply.addToolCall(index, { id, name, arguments: input });
}

/** Anthropic's `input_tokens` excludes cached tokens, whereas the semantic conventions include them. */
function readUsage(usage: Body | undefined, reply: ModelReply): void {
  reply.note({
    outputTokens: usage?.output_tokens,
    cacheReadTokens: usage?.cache_read_input_tokens,
    cacheCreationTokens: usage?.cache_creation_input_tokens,
  });
  const { cacheReadTokens, cacheCreationTokens } = reply.facts;
  if (typeof usage?.input_tokens === 'number') {
    reply.note({ inputTokens: usage.input_tokens + (cacheReadTokens ?? 0) + (cacheCreationTokens ?? 0) });
  }
}

function toMessageParts(content: string | Body[] | undefined): MessagePart[] {
  if (typeof content === 'string') return [{ type: 'text', content }];
  return (content ?? []).map((block) => {
    const { type } = block;
    if (type === 'text') return { type, content: block.text };
    if (type === 'tool_use') {
      return { type: 'tool_call', id: block.id, name: block.name, arguments: block.input };
    }
    if (type !== 'tool_result') return { type };
    return { type: 'tool_call_response', id: block.tool_use_id, response: toMessageParts(block.content) };
  });
}
