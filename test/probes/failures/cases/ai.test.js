import { hasVersion } from '../../../support/libraries.js';
import { needsProvider } from '../../models/support.js';
import { describeFailures } from '../suite.js';

async function driver({ load }) {
  const ai = await load('ai');
  const { createOpenAI } = await load('@ai-sdk/openai');
  globalThis.AI_SDK_LOG_WARNINGS = false;
  const schema = ai.jsonSchema({ type: 'object' });
  const settings = (provider, prompt, more, model = 'any') => ({
    model: provider.chat(model),
    prompt,
    maxRetries: 0,
    ...more,
  });
  const ask = async (...args) => (await ai.generateText(settings(...args))).text;
  /** Throws the error that the stream reports, as an app does that wants its handler to fail. */
  const drain = async ({ fullStream }) => {
    const types = [];
    for await (const part of fullStream) types.push(part.type === 'error' ? part : part.type);
    const failure = types.find((each) => each.error);
    if (failure) throw failure.error;
    return types;
  };
  const stream = (provider, prompt, model) =>
    ai.streamText(settings(provider, prompt, { onError() {} }, model));
  return {
    connect: ({ host, port }) => createOpenAI({ apiKey: 'made-up', baseURL: `http://${host}:${port}` }),
    call: (provider, value) => ask(provider, value),
    callWithTimeout: (provider, value, ms) => ask(provider, value, { abortSignal: AbortSignal.timeout(ms) }),
    callRejected: (provider, value) => ask(provider, value, {}, 'bad'),
    callWithSignal: (provider, value, abortSignal) => ask(provider, value, { abortSignal }),
    async abandon(provider, value) {
      await stream(provider, value).textStream[Symbol.asyncIterator]().next();
    },
    scenarios: {
      'drop a stream'({ client, proxy, canary }) {
        proxy.drop();
        return drain(stream(client, canary));
      },
      'rejected stream': ({ client, canary }) => drain(stream(client, canary, 'bad')),
      'error in a stream': ({ client, canary }) => drain(stream(client, canary, 'breaks')),
      'no object': ({ client, canary }) => ai.generateObject(settings(client, canary, { schema })),
      'retries used up': ({ client, canary }) =>
        ai.embed({ model: client.embedding('refused'), value: canary, maxRetries: 1 }),
      async 'disabled in a stream'({ client, proxy, canary, setProbeEnabled }) {
        proxy.hang();
        const types = drain(stream(client, canary));
        await proxy.holding();
        await setProbeEnabled(false);
        proxy.pass();
        return types;
      },
    },
  };
}

/** The statuses of a run and of its one call to the model. */
const both = (status) => [status, status];

// These versions do not notify their integrations when a stream is cut off, so the run ends as abandoned.
const reportsBrokenStreams = !hasVersion('ai', '>=7.0.0 <7.0.106');

describeFailures({
  probe: 'ai',
  libraries: ['ai', '@ai-sdk/openai'],
  server: needsProvider,
  driver,
  expect: {
    success: both('unset'),
    refuse: both('error ECONNREFUSED'),
    hang: both('error TimeoutError'),
    drop: both('error UND_ERR_SOCKET'),
    rejected: both('error 400'),
    abort: both('unset'),
    abandon: both('unset'),
    disabled: both('unset'),
    ...(reportsBrokenStreams && { 'drop a stream': { spans: both('error UND_ERR_SOCKET'), fails: true } }),
    'rejected stream': { spans: both('error 400'), fails: true, quotesCanary: true },
    'error in a stream': { spans: both('error'), fails: true, quotesCanary: true },
    'no object': { spans: ['error AI_NoObjectGeneratedError'], fails: true, quotesCanary: true },
    'retries used up': { spans: both('error 429'), fails: true, quotesCanary: true },
    'disabled in a stream': both('unset'),
  },
});
