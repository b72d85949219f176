import type { ModelMessage, ModelReply } from 'probewright/probe';
import { type Api, type Body, convertContent } from './library.js';

export const responses: Api = {
  describe: (body) => ({
    operation: 'chat',
    attributes: {
      'openai.api.type': 'responses',
      'gen_ai.conversation.id': body.conversation?.id ?? body.conversation,
    },
    settings: { max_tokens: body.max_output_tokens, temperature: body.temperature, top_p: body.top_p },
    instructions: () => convertContent(body.instructions),
    messages: () =>
      typeof body.input === 'string'
        ? [{ role: 'user', parts: convertContent(body.input) }]
        : body.input.map(convertMessage),
  }),

  response(response, reply) {
    readOutcome(response, reply);
    for (const item of response.output ?? []) {
      if (item.type === 'message') {
        for (const part of item.content ?? []) reply.addText(part.text);
      } else {
        readToolCall(item, reply);
      }
    }
  },

  chunk(event, reply) {
    if (event.response) readOutcome(event.response, reply);
    else if (event.type === 'response.output_text.delta') reply.addText(event.delta);
    else if (event.type === 'response.output_item.done') readToolCall(event.item, reply);
    else if (event.type === 'error') reply.fail({ ...event });
  },
};

function readOutcome({ id, model, usage, status, error, incomplete_details }: Body, reply: ModelReply): void {
  reply.note({
    id,
    model,
    inputTokens: usage?.input_tokens,
    outputTokens: usage?.output_tokens,
    cacheReadTokens: usage?.input_tokens_details?.cached_tokens,
    cacheCreationTokens: usage?.input_tokens_details?.cache_write_tokens,
    reasoningTokens: usage?.output_tokens_details?.reasoning_tokens,
  });
  if (status !== 'in_progress' && status !== 'queued') reply.finish(incomplete_details?.reason ?? status);
  if (status === 'failed') reply.fail(error);
}

const isToolCall = (item: Body) => item.type === 'function_call' || item.type === 'custom_tool_call';
const convertToolCall = (item: Body) => ({
  id: item.call_id,
  name: item.name,
  arguments: item.arguments ?? item.input,
});

function readToolCall(item: Body, reply: ModelReply): void {
  if (isToolCall(item)) reply.addToolCall(item.call_id, convertToolCall(item));
}

function convertMessage(item: Body): ModelMessage {
  if (item.role) return { role: item.role, parts: convertContent(item.content) };
  if (item.type === 'function_call_output') {
    return { role: 'tool', parts: [{ type: 'tool_call_response', id: item.call_id, response: item.output }] };
  }
  return {
    role: 'assistant',
    parts: [isToolCall(item) ? { type: 'tool_call', ...convertToolCall(item) } : { type: item.type }],
  };
}
