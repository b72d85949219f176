// Wraps the `*Internal` methods of the `Models` class of `@google/genai`. The public methods, such as
// `generateContent`, are per-instance closures that cannot be wrapped on the prototype. A public method calls
// its internal method once per request to the model. So if the library runs a tool and then asks the model
// again (automatic function calling), each request gets its own span.
import { defineProbe, follow, ModelTracing, modelErrors, modelOptions } from 'probewright/probe';
import { type Body, describeRequest, readContent, readEmbeddings } from './contents.js';

const versions = '>=1.30.0 <4';
const FILES = ['node/index.mjs', 'node/index.cjs', 'index.mjs', 'index.cjs', 'web/index.mjs'];

interface Models {
  readonly apiClient: { isVertexAI(): boolean; getBaseUrl(): string };
}

/**
 * Traces `@google/genai` with the Gemini API or Vertex AI: a span with token usage for each
 * `generateContent`, `generateContentStream`, chat and `embedContent` request.
 *
 * To set options in code, call this factory, and export the result from `otel.instrumentation.mjs` or pass
 * it to `Instrumentation`.
 *
 * @example
 * import googleGenai from 'probewright/probes/google-genai';
 * export default [googleGenai({ 'capture-content': true })];
 */
export default defineProbe({
  id: 'google-genai',
  group: 'models',
  description: 'Traces Gemini calls: `generateContent`, `generateContentStream`, chats and `embedContent`.',
  targets: FILES.map((name) => ({ package: '@google/genai', versions, file: `dist/${name}` })),
  options: modelOptions,
  errors: {
    ...modelErrors,
    classes: ['GeminiNextGenAPIClientError', 'GoogleGenAiError'],
    fields: [
      // Many apps define their own `ApiError` class, so the name alone does not identify the library's error.
      // The message must match too. In the library's error, the message contains the response body.
      { name: 'ApiError', message: '{"error":*' },
      { name: 'ApiError', message: '[{"error":*' },
      { name: 'ApiError', message: 'got status: *' },
      ['status', 'error', 'body', 'contentType', 'rawResponse'],
    ],
  },

  load: (probe) => new ModelTracing(probe),

  attach({ exports, wrap }, { state }) {
    const { prototype } = exports.Models;
    const createWrapper = (kind: 'content' | 'stream' | 'embeddings') =>
      follow<Models, [Body?]>({
        start({ apiClient }, [params]) {
          if (!params) return undefined;
          const call = state.start({
            ...describeRequest(params, kind === 'embeddings'),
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

    wrap(prototype, 'generateContentInternal', createWrapper('content'));
    wrap(prototype, 'generateContentStreamInternal', createWrapper('stream'));
    const embedMethod = prototype.embedContentInternal ? 'embedContentInternal' : 'embedContent';
    wrap(prototype, embedMethod, createWrapper('embeddings'));
  },
});
