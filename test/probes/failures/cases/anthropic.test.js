import { folderOf, hasVersion, isSwapped, runsHere } from '../../../support/libraries.js';
import { linkTo } from '../../../support/project.js';
import { FORMATS } from '../../../support/run.js';
import { isModelSpan, needsProvider } from '../../models/support.js';
import { describeFailures } from '../suite.js';

const SDK = '@anthropic-ai/sdk';

async function driver({ load }) {
  const { Anthropic } = await load('@anthropic-ai/sdk');
  const ask = (client, content, more, options) =>
    client.messages.create(
      { model: 'any', max_tokens: 9, messages: [{ role: 'user', content }], ...more },
      options,
    );
  const drain = async (stream) => {
    const events = [];
    for await (const event of await stream) events.push(event);
    return events;
  };
  return {
    connect: ({ host, port }) =>
      new Anthropic({ apiKey: 'made-up', baseURL: `http://${host}:${port}`, maxRetries: 0 }),
    call: (client, value) => ask(client, value),
    callWithTimeout: (client, value, timeout) => ask(client, value, {}, { timeout }),
    callRejected: (client, value) => ask(client, value, { model: 'bad' }),
    callWithSignal: (client, value, signal) => ask(client, value, {}, { signal }),
    async abandon(client, value) {
      await (await ask(client, value, { stream: true }))[Symbol.asyncIterator]().next();
    },
    scenarios: {
      'drop a stream'({ client, proxy, canary }) {
        proxy.drop();
        return drain(ask(client, canary, { stream: true }));
      },
      'error in a stream': ({ client, canary }) =>
        drain(ask(client, canary, { model: 'breaks', stream: true })),
      async 'disabled in a stream'({ client, canary, setProbeEnabled }) {
        const stream = await ask(client, canary, { stream: true });
        await setProbeEnabled(false);
        return drain(stream);
      },
    },
  };
}

// From 0.134 the spans are the SDK's own, and have its statuses and error types.
for (const name of isSwapped(SDK) ? [SDK] : ['anthropic-old', SDK]) {
  const hasOwnSpans = hasVersion(name, '>=0.134');
  const succeeded = [hasOwnSpans ? 'ok' : 'unset'];
  describe(hasOwnSpans ? 'from 0.134,' : 'before 0.134,', () =>
    describeFailures({
      probe: 'anthropic',
      skip: !runsHere(name),
      // The module format affects only how the probe attaches, which test/probes/anthropic covers for both
      // versions. So the old version's failures run in one format.
      formats: name === SDK ? FORMATS : ['cjs'],
      options: () => ({ files: { [`node_modules/${SDK}`]: linkTo(folderOf(name)) } }),
      server: needsProvider,
      driver,
      isOwnSpan: isModelSpan,
      expect: {
        success: succeeded,
        refuse: [hasOwnSpans ? 'error connection_error' : 'error ECONNREFUSED'],
        hang: [hasOwnSpans ? 'error client_timeout_error' : 'error APIConnectionTimeoutError'],
        drop: ['error'],
        rejected: ['error 400'],
        abort: ['unset'],
        abandon: ['unset'],
        disabled: succeeded,
        'drop a stream': { spans: ['error'], fails: true },
        'error in a stream': { spans: ['error'], fails: true, quotesCanary: true },
        'disabled in a stream': succeeded,
      },
    }),
  );
}
