import { needsProvider } from '../../models/support.js';
import { describeFailures } from '../suite.js';

async function driver({ load }) {
  const { OpenAI } = await load('openai');
  const chat = (client, content, more, options) =>
    client.chat.completions.create({ model: 'any', messages: [{ role: 'user', content }], ...more }, options);
  const drain = async (stream) => {
    const chunks = [];
    for await (const chunk of await stream) chunks.push(chunk);
    return chunks;
  };
  return {
    connect: ({ host, port }) =>
      new OpenAI({ apiKey: 'made-up', baseURL: `http://${host}:${port}`, maxRetries: 0 }),
    call: (client, value) => chat(client, value),
    callWithTimeout: (client, value, timeout) => chat(client, value, {}, { timeout }),
    callRejected: (client, value) => chat(client, value, { model: 'bad' }),
    callWithSignal: (client, value, signal) => chat(client, value, {}, { signal }),
    async abandon(client, value) {
      await (await chat(client, value, { stream: true }))[Symbol.asyncIterator]().next();
    },
    scenarios: {
      'drop a stream'({ client, proxy, canary }) {
        proxy.drop();
        return drain(chat(client, canary, { stream: true }));
      },
      'error in a stream': ({ client, canary }) =>
        drain(chat(client, canary, { model: 'breaks', stream: true })),
      async 'disabled in a stream'({ client, canary, setProbeEnabled }) {
        const stream = await chat(client, canary, { stream: true });
        await setProbeEnabled(false);
        return drain(stream);
      },
      'rejected image': ({ client, canary }) => client.images.generate({ model: 'bad', prompt: canary }),
    },
  };
}

describeFailures({
  probe: 'openai',
  libraries: ['openai'],
  server: needsProvider,
  driver,
  expect: {
    success: ['unset'],
    refuse: ['error ECONNREFUSED'],
    hang: ['error APIConnectionTimeoutError'],
    drop: ['error'],
    rejected: ['error 400'],
    abort: ['unset'],
    abandon: ['unset'],
    disabled: ['unset'],
    'drop a stream': { spans: ['error'], fails: true },
    'error in a stream': { spans: ['error'], fails: true, quotesCanary: true },
    'disabled in a stream': ['unset'],
    'rejected image': { spans: [], fails: true, quotesCanary: true },
  },
});
