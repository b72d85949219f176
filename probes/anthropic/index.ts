import {
  around,
  defineProbe,
  followApiPromise,
  ModelTracing,
  modelErrors,
  modelOptions,
  withholdMessage,
} from 'probewright/probe';
import { type Body, describe, readEvent, readMessage } from './messages.js';
import { endAbandonedSpans } from './sdk-spans.js';

const versions = '>=0.30.0 <2';
const FILES = [
  'resources/messages',
  'resources/messages/messages',
  'resources/beta/messages/messages',
  'client',
  'core/api-promise',
];

interface Resource {
  readonly _client: { readonly baseURL?: string };
}

export default defineProbe({
  id: 'anthropic',
  group: 'models',
  description: "Anthropic's messages. From 0.134 the SDK makes its own spans, and gets no second one.",
  // The clients for Bedrock and Vertex load these files, and not the entry point.
  targets: FILES.flatMap((name) =>
    ['js', 'mjs'].map((extension) => ({
      package: '@anthropic-ai/sdk',
      versions,
      file: `${name}.${extension}`,
    })),
  ),
  options: modelOptions,
  errors: {
    ...modelErrors,
    classes: ['AnthropicError'],
    fields: [
      ['status', 'headers', 'error', 'requestID'],
      ['status', 'headers', 'error', 'request_id'],
    ],
    // OpenAI's errors have those fields too, and this probe's options must not reveal their messages.
    keepsMessage: (error, options) => !('param' in error) && modelErrors.keepsMessage(error, options),
  },

  load: (probe) => new ModelTracing(probe),

  attach(attachment, { state, tracer, options }) {
    const { exports, version, wrap } = attachment;
    const [major, minor = 0] = version.split('.').map(Number);
    if (major !== 0 || minor >= 134) {
      // The SDK's spans do not record a refusal's error, so an app's copy of its message would not be recognised.
      const redactRefusal = around({
        after(_client, _args, result) {
          const error = result as Error | undefined;
          if (error && !modelErrors.keepsMessage(error, options))
            withholdMessage(error, modelErrors.safeMessage(error) ?? '?');
        },
      });
      if (exports.BaseAnthropic)
        wrap(exports.BaseAnthropic.prototype, 'makeStatusError', redactRefusal, { whileDisabled: true });
      return endAbandonedSpans(attachment, tracer);
    }
    if (!exports.Messages) return;
    const start = ({ _client }: Resource, [body, request]: [Body?, { signal?: AbortSignal }?]) =>
      body
        ? state.start({ ...describe(body), baseUrl: _client.baseURL, signal: request?.signal })
        : undefined;
    wrap(
      exports.Messages.prototype,
      'create',
      followApiPromise({ start, response: readMessage, chunk: readEvent }),
    );
  },
});
