import assert from 'node:assert/strict';
import { hasVersion, runsHere, versionOf } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';
import { run, runAndCompare } from '../../support/run.js';
import { assertAttributes, assertChild, names, only } from '../../support/spans.js';
import {
  assertAnswered,
  assertNoContent,
  assertTokensCountedOnce,
  CAPTURE,
  contentOf,
  IMPORTS,
  nodeArgs,
  spanIn,
  spansIn,
  startProvider,
  text,
} from '../models/support.js';

async function app({
  load,
  trace,
  scenarios: { play, drain, leave, readOne, isCollected },
  input: { baseURL, major },
  ...api
}) {
  const ai = await load('ai');
  const provider = (await load('@ai-sdk/openai')).createOpenAI({ apiKey: `made-up-${process.pid}`, baseURL });
  const client = new (await load('openai')).OpenAI({ apiKey: 'made-up', baseURL });
  const schema = ai.jsonSchema({ type: 'object' });
  const ask = (model, more) => ({
    model: provider.chat(model),
    prompt: 'secret prompt',
    maxRetries: 0,
    onError() {},
    ...more,
  });
  const telemetry = (settings) => ({ [major < 7 ? 'experimental_telemetry' : 'telemetry']: settings });
  const withTool = (execute) =>
    ask('tools', {
      tools: { weather: ai.tool({ inputSchema: schema, execute }) },
      stopWhen: ai.stepCountIs(2),
    });
  const lookUp = () => trace.getTracer('app').startActiveSpan('look up', (span) => span.end() ?? 'sunny');
  const own = {
    specificationVersion: `v${major - 3}`,
    provider: 'own',
    modelId: 'm',
    supportedUrls: {},
    maxEmbeddingsPerCall: 1,
  };
  const onSdk = {
    ...own,
    async doGenerate() {
      await client.chat.completions.create({ model: 'm', messages: [] });
      const count = (total) => (major < 6 ? total : { total });
      const usage = { inputTokens: count(12), outputTokens: count(5) };
      return {
        content: [{ type: 'text', text: '{}' }],
        finishReason: major < 6 ? 'stop' : { unified: 'stop' },
        usage,
        warnings: [],
      };
    },
    async doEmbed() {
      await client.embeddings.create({ model: 'm', input: '' });
      return { embeddings: [[1]], usage: { tokens: 12 }, warnings: [] };
    },
  };
  const embedFlaky = async (embed, value) =>
    (await embed({ model: provider.embedding('flaky'), value })).embedding;
  /** Aborts a call with a reason of the app's own, once the model has been asked. */
  const abortWithReason = (call) => {
    const controller = new AbortController();
    const refuse = async ({ abortSignal }) => {
      controller.abort(new RangeError('the user has left'));
      throw abortSignal.reason;
    };
    const model = { ...own, doGenerate: refuse, doStream: refuse, doEmbed: refuse };
    return call(ask('m', { model, abortSignal: controller.signal }));
  };
  // Imitates an app that imported a function before the agent started.
  const unwrapped = (name) => ai[name].__original ?? ai[name];
  const agent = new ai.Experimental_Agent({ ...withTool(lookUp), prompt: undefined });
  globalThis.AI_SDK_LOG_WARNINGS = false;
  globalThis.AI_SDK_DEFAULT_PROVIDER = ai.customProvider({
    languageModels: { named: provider.chat('named') },
    [major < 6 ? 'textEmbeddingModels' : 'embeddingModels']: { named: provider.embedding('named') },
  });
  return play(trace, {
    text: async () => (await ai.generateText(ask('m', telemetry({ functionId: 'helper' })))).text,
    stream: () => drain(ai.streamText(ask('m')).textStream),
    tools: async () => (await ai.generateText(withTool(lookUp))).text,
    streamedTools: () => drain(ai.streamText(withTool(lookUp)).textStream),
    agent: async () => (await agent.generate({ prompt: 'secret' })).text,
    streamingAgent: async () => drain((await agent.stream({ prompt: 'secret' })).textStream),
    named: async () => (await ai.generateText(ask('m', { model: 'named' }))).text,
    namedEmbedding: async () => (await ai.embed({ model: 'named', value: 'secret' })).embedding,
    chosen: async () => {
      const model = Object.freeze({ ...onSdk });
      let isOwn;
      const prepareStep = (step) => {
        isOwn = step.model === model;
        return { model: provider.chat('chosen') };
      };
      await ai.generateText(Object.freeze({ model, prompt: 'secret', prepareStep }));
      return isOwn;
    },
    invalid: () => drain(ai.streamText(ask('m', { prompt: undefined })).textStream),
    toolFails: async () =>
      (
        await ai.generateText({
          ...withTool(() => Promise.reject(new RangeError('no sky'))),
          stopWhen: undefined,
        })
      ).text,
    object: async () => (await ai.generateObject(ask('json', { schema }))).object,
    streamedObject: () => drain(ai.streamObject(ask('json', { schema })).partialObjectStream),
    embed: async () => (await ai.embed({ model: provider.embedding('e'), value: 'secret' })).embedding,
    onSdk: async () => (await ai.generateText({ model: onSdk, prompt: 'secret' })).text,
    objectOnSdk: async () => (await ai.generateObject({ model: onSdk, prompt: 'secret', schema })).object,
    embedOnSdk: async () => (await ai.embedMany({ model: onSdk, values: ['a', 'b'] })).embeddings,
    refused: () => ai.generateText(ask('refused')),
    refusedStream: () => drain(ai.streamText(ask('refused')).textStream),
    failedStream: () => drain(ai.streamText(ask('breaks')).textStream),
    brokenStream: () => {
      const stream = new ReadableStream({
        pull: (controller) => controller.error(new TypeError('terminated')),
      });
      return drain(
        ai.streamText(ask('m', { model: { ...own, doStream: async () => ({ stream }) } })).textStream,
      );
    },
    aborted: async () => {
      const controller = new AbortController();
      for await (const _ of ai.streamText(ask('stalls', { abortSignal: controller.signal })).textStream)
        controller.abort();
    },
    left: () => leave(ai.streamText(ask('m')).textStream),
    collected: () =>
      isCollected(api, async (messages) => {
        const result = ai.streamText(ask('long', { prompt: undefined, messages }));
        await readOne(result.textStream);
        return result;
      }),
    retried: () => embedFlaky(ai.embed, 'secret'),
    retriedObject: () => ai.generateObject(ask('flaky', { schema, maxRetries: 2 })),
    abortedText: () => abortWithReason(ai.generateText),
    abortedStream: () => abortWithReason((settings) => drain(ai.streamText(settings).textStream)),
    abortedObject: () => abortWithReason((settings) => ai.generateObject({ ...settings, schema })),
    abortedEmbedding: () => abortWithReason((settings) => ai.embed({ ...settings, value: 'secret' })),
    abortedReading: async () => {
      const controller = new AbortController();
      for await (const _ of ai.streamText(ask('stalls', { abortSignal: controller.signal })).textStream)
        controller.abort(new RangeError('the user has left'));
    },
    noObject: () => ai.generateObject(ask('m', { schema })),
    noStreamedObject: async () => {
      const { partialObjectStream, object } = ai.streamObject(ask('m', { schema }));
      await Promise.all([drain(partialObjectStream), object.catch(() => {})]);
    },
    noOutput: () =>
      ai.generateText(
        ask('m', { [major < 6 ? 'experimental_output' : 'output']: ai.Output.object({ schema }) }),
      ),
    hidden: () => ai.generateText(ask('bad', telemetry({ recordInputs: false }))),
    hiddenStream: () => drain(ai.streamText(ask('bad', telemetry({ recordInputs: false }))).textStream),
    hiddenObject: () => ai.generateObject(ask('bad', { schema, ...telemetry({ recordInputs: false }) })),
    hiddenEmbedding: () =>
      ai.embed({ model: provider.embedding('bad'), value: 'secret', ...telemetry({ recordInputs: false }) }),
    cut: () => drain(ai.streamText(ask('cut')).textStream),
    cutAnswer: () => ai.generateText(ask('cut')),
    unwrappedRetried: () => embedFlaky(unwrapped('embed'), 'secret too'),
    unwrappedObject: () => unwrapped('generateObject')(ask('m', { schema })),
    unwrappedTools: async () =>
      (
        await unwrapped('generateText')(
          withTool(async () => {
            await new Promise(setImmediate);
            globalThis.gc();
            return 'sunny';
          }),
        )
      ).text,
    off: async () => (await ai.generateText(ask('m', telemetry({ isEnabled: false })))).text,
    unrecorded: async () =>
      (await ai.generateText(ask('m', telemetry({ recordInputs: false, recordOutputs: false })))).text,
  });
}

describe('ai', () => {
  let provider, result, captured;
  before(async function () {
    if (!runsHere('ai')) this.skip();
    provider = await startProvider();
    const options = {
      files: withLibraries('ai', '@ai-sdk/openai', 'openai'),
      imports: IMPORTS,
      nodeArgs,
      input: { baseURL: provider.url, major: Number.parseInt(versionOf('ai'), 10) },
    };
    result = await runAndCompare(app, options);
    captured = await run(app, { ...options, format: 'cjs', env: CAPTURE });
  });
  after(() => provider?.close());

  it('puts a call beneath its run, and its HTTP request beneath it', () => {
    for (const name of ['text', 'stream']) {
      const [agent, chat] = spansIn(result, name);
      assert.equal(agent.name, name === 'text' ? 'invoke_agent helper' : 'invoke_agent');
      assertChild(agent, only(result.spans, name));
      assertChild(chat, agent);
      assertAnswered(chat, 'stop', { 'gen_ai.provider.name': 'openai' });
      assert.equal(only(result.spans, (each) => each.parentSpanId === chat.spanId).name, 'POST');
    }
    assert.ok(spansIn(result, 'stream')[1].attributes['gen_ai.response.time_to_first_chunk'] > 0);
  });

  it("runs a tool in a span of its own, between the model's turns", () => {
    for (const each of [result, captured]) {
      for (const name of ['tools', 'streamedTools', 'agent', 'streamingAgent']) {
        const [agent, ...steps] = spansIn(each, name);
        assert.deepEqual(names(steps), ['chat tools', 'execute_tool weather', 'chat tools']);
        for (const step of steps) assertChild(step, agent);
        assertAnswered(steps[0], 'tool-calls', { 'probewright.gen_ai.tool_calls': ['weather'] });
        assert.equal(only(each.spans, (span) => span.parentSpanId === steps[1].spanId).name, 'look up');
      }
    }
    assertAttributes(spansIn(result, 'toolFails')[2], { 'error.type': 'RangeError' });
  });

  it('traces a model that is given by name, or chosen for a step', () => {
    for (const name of ['named', 'chosen'])
      assert.deepEqual(names(spansIn(result, name)), ['invoke_agent', `chat ${name}`]);
    assert.equal(spanIn(result, 'namedEmbedding').name, 'embeddings named');
  });

  it('traces objects and embeddings', () => {
    for (const name of ['object', 'streamedObject']) assertAnswered(spanIn(result, name), 'stop');
    assertAttributes(spanIn(result, 'embed'), { 'gen_ai.usage.input_tokens': 12 });
  });

  it("makes one span, and counts tokens once, where a model calls a provider's SDK", () => {
    assert.deepEqual(names(spansIn(result, 'onSdk')), ['invoke_agent', 'chat m']);
    assert.deepEqual(names(spansIn(captured, 'onSdk')), ['invoke_agent', 'chat m']);
    assert.deepEqual(names(spansIn(result, 'objectOnSdk')), ['chat m']);
    assert.deepEqual(names(spansIn(result, 'embedOnSdk')), ['embeddings m', 'embeddings m']);
    assertTokensCountedOnce(result);
  });

  it('records a failure on the call and its run', () => {
    // These versions do not notify their integrations when a stream is cut off.
    const broken = hasVersion('ai', '>=7.0.0 <7.0.106') ? [] : ['brokenStream'];
    for (const name of ['refused', 'refusedStream', 'failedStream', ...broken])
      assert.deepEqual(
        spansIn(result, name).map(({ status }) => status.code),
        ['error', 'error'],
        name,
      );
    assertAttributes(spansIn(result, 'failedStream')[1], { 'error.type': '_OTHER' });
    if (hasVersion('ai', '<7')) assert.equal(spanIn(result, 'invalid').status.code, 'error');
  });

  it('ends a stream that is aborted or left, with no error', () => {
    for (const name of ['aborted', 'left'])
      assert.deepEqual(
        spansIn(result, name).map(({ status }) => status.code),
        ['unset', 'unset'],
        name,
      );
  });

  const errorTypes = (name, from = result) =>
    spansIn(from, name).map(({ attributes }) => attributes['error.type']);

  it('lets dropped streams be collected, and still ends their spans', () => {
    assert.equal(result.value.collected, true);
    assert.deepEqual(
      names(spansIn(result, 'collected')),
      Array(8).fill(['invoke_agent', 'chat long']).flat(),
    );
  });

  it('gives each attempt its own span and outcome', () => {
    for (const each of [result, captured]) {
      assert.deepEqual(errorTypes('retried', each), ['429', '429', undefined]);
      assert.deepEqual(errorTypes('retriedObject', each), ['429', '429', 'AI_NoObjectGeneratedError']);
    }
    for (const { spanId } of spansIn(result, 'retried'))
      assert.equal(only(result.spans, (each) => each.parentSpanId === spanId).name, 'POST');
  });

  it("sees no failure in an abort with a reason of the app's", () => {
    for (const name of ['abortedText', 'abortedStream', 'abortedReading'])
      assert.deepEqual(errorTypes(name), [undefined, undefined], name);
    for (const name of ['abortedObject', 'abortedEmbedding'])
      assert.deepEqual(errorTypes(name), [undefined], name);
  });

  it('fails a call whose answer is not the object that was asked for, and counts its tokens', () => {
    for (const name of ['noObject', 'noStreamedObject'])
      assertAttributes(spanIn(result, name), {
        'error.type': 'AI_NoObjectGeneratedError',
        'gen_ai.usage.output_tokens': 5,
      });
    assert.deepEqual(errorTypes('noOutput'), ['AI_NoObjectGeneratedError', undefined]);
  });

  it('records the status of a refusal under recordInputs: false', () => {
    for (const name of ['hidden', 'hiddenStream']) assert.deepEqual(errorTypes(name), ['400', '400'], name);
    for (const name of ['hiddenObject', 'hiddenEmbedding']) assert.deepEqual(errorTypes(name), ['400'], name);
  });

  it('gives an answer that is cut the type of the network error', () => {
    assert.deepEqual(errorTypes('cutAnswer'), ['UND_ERR_SOCKET', 'UND_ERR_SOCKET']);
    assert.deepEqual(errorTypes('cut'), ['UND_ERR_SOCKET', 'UND_ERR_SOCKET']);
  });

  it('traces a function that is not wrapped through its events, from version 7', function () {
    if (hasVersion('ai', '<7')) this.skip();
    assert.deepEqual(errorTypes('unwrappedRetried'), ['_OTHER', '_OTHER', undefined]);
    assert.deepEqual(errorTypes('unwrappedObject'), ['AI_NoObjectGeneratedError']);
    assert.deepEqual(names(spansIn(result, 'unwrappedTools')), [
      'invoke_agent',
      'chat tools',
      'execute_tool weather',
      'chat tools',
    ]);
  });

  it("records content only on request, and heeds the call's own settings", () => {
    assertNoContent(result);
    const [, chat] = spansIn(captured, 'stream');
    assert.deepEqual(contentOf(chat, 'input.messages'), [{ role: 'user', parts: [text('secret prompt')] }]);
    assert.deepEqual(contentOf(chat, 'output.messages')[0].parts, [text('secret answer')]);
    assertNoContent({ spans: spansIn(captured, 'unrecorded') });
    assert.deepEqual(spansIn(result, 'off'), []);
  });
});
