import { hasVersion } from '../../../support/libraries.js';
import { needsProvider } from '../../models/support.js';
import { describeFailures } from '../suite.js';

async function driver({ load }) {
  const { GoogleGenAI } = await load('@google/genai');
  const ask = async ({ models }, contents, config, model = 'any') =>
    (await models.generateContent({ model, contents, config })).text;
  const stream = ({ models }, contents, config) =>
    models.generateContentStream({ model: 'any', contents, config });
  const drain = async (chunks) => {
    const texts = [];
    for await (const { text } of await chunks) texts.push(text);
    return texts;
  };
  return {
    connect: ({ host, port }) =>
      new GoogleGenAI({
        apiKey: 'made-up',
        vertexai: false,
        httpOptions: { baseUrl: `http://${host}:${port}` },
      }),
    call: (client, value) => ask(client, value),
    callWithTimeout: (client, value, timeout) => ask(client, value, { httpOptions: { timeout } }),
    callRejected: (client, value) => ask(client, value, {}, 'bad'),
    callWithSignal: (client, value, abortSignal) => ask(client, value, { abortSignal }),
    async abandon(client, value) {
      await (await stream(client, value, { abortSignal: new AbortController().signal })).next();
    },
    scenarios: {
      'drop a stream'({ client, proxy, canary }) {
        proxy.drop();
        return drain(stream(client, canary));
      },
      async 'disabled in a stream'({ client, canary, setProbeEnabled }) {
        const chunks = await stream(client, canary);
        await setProbeEnabled(false);
        return drain(chunks);
      },
      'rejected token count': ({ client, canary }) =>
        client.models.countTokens({ model: 'bad', contents: canary }),
    },
  };
}

describeFailures({
  probe: 'google-genai',
  libraries: ['@google/genai'],
  server: needsProvider,
  driver,
  expect: {
    success: ['unset'],
    // Early versions throw a plain error that has no cause.
    refuse: [hasVersion('@google/genai', '>=1.52') ? 'error ECONNREFUSED' : 'error'],
    hang: ['error'],
    drop: ['error UND_ERR_SOCKET'],
    rejected: ['error 400'],
    abort: ['unset'],
    abandon: ['unset'],
    disabled: ['unset'],
    'drop a stream': { spans: ['error UND_ERR_SOCKET'], fails: true },
    'disabled in a stream': ['unset'],
    'rejected token count': { spans: [], fails: true, quotesCanary: true },
  },
});
