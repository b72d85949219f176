import type { ModelMessage, ModelReply } from 'probewright/probe';
import { type Api, type Body, convertContent } from './library.js';

export const chat: Api = {
  describe: (body) => ({
    operation: 'chat',
    attributes: { 'openai.api.type': 'chat_completions' },
    settings: {
      max_tokens: body.max_completion_tokens ?? body.max_tokens,
      temperature: body.temperature,
      top_p: body.top_p,
      frequency_penalty: body.frequency_penalty,
      presence_penalty: body.presence_penalty,
      seed: body.seed,
      'choice.count': body.n,
    },
    messages: () => body.messages.map(convertMessage),
  }),
  response: read,
  chunk: read,
};

/**
 * Reads a response or a stream chunk. They have the same shape, except that a chunk's choices have `delta` in
 * place of `message`.
 */
function read({ id, model, usage, choices }: Body, reply: ModelReply): void {
  reply.note({
    id,
    model,
    inputTokens: usage?.prompt_tokens,
    outputTokens: usage?.completion_tokens,
    cacheReadTokens: usage?.prompt_tokens_details?.cached_tokens,
    cacheCreationTokens: usage?.prompt_tokens_details?.cache_write_tokens,
    reasoningTokens: usage?.completion_tokens_details?.reasoning_tokens,
  });
  for (const { index, delta, message = delta, finish_reason } of choices ?? []) {
    reply.addText(message?.content, index);
    for (const [position, call] of (message?.tool_calls ?? []).entries()) {
      reply.addToolCall(call.index ?? position, convertToolCall(call), index);
    }
    reply.finish(finish_reason, index);
  }
}

const convertToolCall = ({ id, custom, function: tool = custom }: Body) => ({
  id,
  name: tool?.name,
  arguments: tool?.arguments ?? tool?.input,
});

function convertMessage({ role, content, tool_calls, tool_call_id }: Body): ModelMessage {
  if (role === 'tool') {
    return { role, parts: [{ type: 'tool_call_response', id: tool_call_id, response: content }] };
  }
  const calls = (tool_calls ?? []).map((call: Body) => ({ type: 'tool_call', ...convertToolCall(call) }));
  return { role, parts: [...convertContent(content), ...calls] };
}
