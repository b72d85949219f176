import { defineProbe, followApiPromise, ModelTracing, modelErrors, modelOptions } from 'probewright/probe';
import { chat } from './chat.js';
import { embeddings } from './embeddings.js';
import type { Api, Body, Resource } from './library.js';
import { responses } from './responses.js';

const versions = '>=4.19.0 <8';
const FILES = ['chat/completions', 'chat/completions/completions', 'responses/responses', 'embeddings'];
const APIS: Readonly<Record<string, Api>> = {
  Completions: chat,
  Responses: responses,
  Embeddings: embeddings,
};

export default defineProbe({
  id: 'openai',
  group: 'models',
  description: 'OpenAI and compatible servers: chat completions, responses and embeddings.',
  // Each of the package's entry points leads to these files.
  targets: FILES.flatMap((name) =>
    ['js', 'mjs'].map((extension) => ({
      package: 'openai',
      versions,
      file: `resources/${name}.${extension}`,
    })),
  ),
  options: modelOptions,
  errors: { ...modelErrors, classes: ['OpenAIError'], fields: [['status', 'headers', 'error', 'param']] },

  load: (probe) => new ModelTracing(probe),

  attach({ exports, wrap }, { state }) {
    for (const [name, api] of Object.entries(APIS)) {
      if (!exports[name]) continue;
      const start = ({ _client: client }: Resource, [body, options]: [Body?, { signal?: AbortSignal }?]) =>
        body
          ? state.start({
              ...api.describe(body),
              provider: client && 'apiVersion' in client ? 'azure.ai.openai' : 'openai',
              model: body.model,
              baseUrl: client?.baseURL,
              stream: body.stream,
              signal: options?.signal,
            })
          : undefined;
      wrap(exports[name].prototype, 'create', followApiPromise({ ...api, start }));
    }
  },
});
