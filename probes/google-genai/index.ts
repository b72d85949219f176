import { defineProbe, follow, ModelTracing, modelErrors, modelOptions } from 'probewright/probe';
import { type Body, describe, readContent, readEmbeddings } from './contents.js';

const versions = '>=1.30.0 <4';
const FILES = ['node/index.mjs', 'node/index.cjs', 'index.mjs', 'index.cjs', 'web/index.mjs'];

interface Models {
  readonly apiClient: { isVertexAI(): boolean; getBaseUrl(): string };
}

export default defineProbe({
  id: 'google-genai',
  group: 'models',
  description: 'Gemini: `generateContent`, its stream, chats and `embedContent`.',
  targets: FILES.map((name) => ({ package: '@google/genai', versions, file: `dist/${name}` })),
  options: modelOptions,
  errors: {
    ...modelErrors,
    classes: ['GeminiNextGenAPIClientError', 'GoogleGenAiError'],
    fields: [
      // Many apps have an `ApiError` too. The message of this library's is the response's body.
      { name: 'ApiError', message: '{"error":*' },
      { name: 'ApiError', message: '[{"error":*' },
      { name: 'ApiError', message: 'got status: *' },
      ['status', 'error', 'body', 'contentType', 'rawResponse'],
    ],
  },

  load: (probe) => new ModelTracing(probe),

  attach({ exports, wrap }, { state }) {
    const { prototype } = exports.Models;
    const following = (kind: 'content' | 'stream' | 'embeddings') =>
      follow<Models, [Body?]>({
        start({ apiClient }, [params]) {
          const call =
            params &&
            state.start({
              ...describe(params, kind === 'embeddings'),
              provider: apiClient.isVertexAI() ? 'gcp.vertex_ai' : 'gcp.gemini',
              baseUrl: params.config?.httpOptions?.baseUrl ?? apiClient.getBaseUrl(),
              stream: kind === 'stream',
            });
          if (!call) return undefined;
          return {
            context: call.context,
            settle(failed, outcome) {
              if (failed) call.settle(true, outcome);
              else if (kind === 'stream') call.stream(outcome as AsyncIterator<unknown>, readContent);
              else call.answer(outcome, kind === 'content' ? readContent : readEmbeddings);
            },
          };
        },
      });

    // The public methods are closures, and call these once for each turn of automatic function calling.
    wrap(prototype, 'generateContentInternal', following('content'));
    wrap(prototype, 'generateContentStreamInternal', following('stream'));
    wrap(
      prototype,
      prototype.embedContentInternal ? 'embedContentInternal' : 'embedContent',
      following('embeddings'),
    );
  },
});
