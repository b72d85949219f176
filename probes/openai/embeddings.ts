import type { Api } from './library.js';

export const embeddings: Api = {
  describe: (body) => ({
    operation: 'embeddings',
    attributes: { 'gen_ai.embeddings.dimension.count': body.dimensions },
  }),
  response: ({ model, usage }, reply) => reply.note({ model, inputTokens: usage?.prompt_tokens }),
};
