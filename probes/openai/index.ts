// Wraps the `create` method of the OpenAI SDK's `Completions`, `Responses` and `Embeddings` classes. Helpers
// such as `stream()` and `parse()` call `create`, so they are traced too. chat.ts, responses.ts and
// embeddings.ts map each API's requests and responses to the GenAI semantic conventions.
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

/**
 * Traces calls to the Chat Completions, Responses and Embeddings APIs through the `openai` package, including
 * streamed calls and calls to Azure OpenAI or a compatible server. It records token usage. Prompts are
 * recorded only if the `capture-content` option is on.
 */
export default defineProbe({
  id: 'openai',
  group: 'models',
  description: 'Traces chat completions, responses and embeddings, with OpenAI or a compatible server.',
  // Target the resource files, because every entry point of the package loads them.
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
      const start = ({ _client: client }: Resource, [body, options]: [Body?, { signal?: AbortSignal }?]) => {
        if (!body) return undefined;
        return state.start({
          ...api.describe(body),
          // Only the `AzureOpenAI` client has an `apiVersion`.
          provider: client && 'apiVersion' in client ? 'azure.ai.openai' : 'openai',
          model: body.model,
          baseUrl: client?.baseURL,
          stream: body.stream,
          signal: options?.signal,
        });
      };
      wrap(exports[name].prototype, 'create', followApiPromise({ ...api, start }));
    }
  },
});
