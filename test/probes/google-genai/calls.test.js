import assert from 'node:assert/strict';
import { runsHere } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';
import { run, runAndCompare } from '../../support/run.js';
import {
  assertAnswered,
  assertEndedInTime,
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

async function app({ load, trace, scenarios: { play, drain, leave, readOne, isCollected }, input, ...api }) {
  const { GoogleGenAI } = await load('@google/genai');
  const httpOptions = { baseUrl: input, retryOptions: { attempts: 1 } };
  const { models, chats } = new GoogleGenAI({ apiKey: 'made-up', vertexai: false, httpOptions });
  const params = (model, config) => ({ model, contents: 'secret prompt', config });
  const weather = {
    tool: async () => ({ functionDeclarations: [{ name: 'weather' }] }),
    callTool: async () => [{ functionResponse: { name: 'weather', response: { sky: 'sunny' } } }],
  };
  return play(trace, {
    plain: async () =>
      (await models.generateContent(params('m', { topK: 3, systemInstruction: 'secret rules' }))).text,
    chat: async () => (await chats.create({ model: 'm' }).sendMessage({ message: 'secret prompt' })).text,
    stream: async () =>
      (await drain(await models.generateContentStream(params('m')))).map((chunk) => chunk.text),
    tools: async () => (await models.generateContent(params('tools', { tools: [weather] }))).text,
    left: async () => (await leave(await models.generateContentStream(params('m')))).text,
    aborted: async () => {
      const controller = new AbortController();
      for await (const _ of await models.generateContentStream(
        params('stalls', { abortSignal: controller.signal }),
      ))
        controller.abort();
    },
    collected: () =>
      isCollected(api, async () => {
        const chunks = await models.generateContentStream(
          params('m', { abortSignal: new AbortController().signal }),
        );
        await readOne(chunks);
        return chunks;
      }),
    grounded: async () => (await models.generateContent(params('grounded'))).text,
    cut: async () => drain(await models.generateContentStream(params('cut'))),
    refused: () => models.generateContent(params('refused')),
    embeddings: async () => (await models.embedContent(params('e'))).embeddings,
  });
}

describe('google-genai', () => {
  let provider, result, captured;
  before(async function () {
    if (!runsHere('@google/genai')) this.skip();
    provider = await startProvider();
    const options = {
      files: withLibraries('@google/genai'),
      imports: IMPORTS,
      nodeArgs,
      input: provider.url,
    };
    result = await runAndCompare(app, options);
    captured = await run(app, { ...options, format: 'cjs', env: CAPTURE });
  });
  after(() => provider?.close());

  it('traces content, chats and streams, and counts thoughts as output', () => {
    for (const each of [result, captured])
      for (const name of ['plain', 'chat', 'stream'])
        assertAnswered(spanIn(each, name), 'STOP', {
          'gen_ai.provider.name': 'gcp.gemini',
          'server.port': provider.port,
        });
    assert.ok(spanIn(result, 'stream').attributes['gen_ai.response.time_to_first_chunk'] > 0);
    assertTokensCountedOnce(result);
  });

  it('gives each turn of automatic function calling a span', () => {
    const tools = spansIn(result, 'tools').map(
      ({ attributes }) => attributes['probewright.gen_ai.tool_calls'],
    );
    assert.deepEqual(tools, [['weather'], undefined]);
  });

  it('ends a stream that is left or aborted', () => {
    for (const name of ['left', 'aborted']) assertEndedInTime(result, name);
  });

  it('lets dropped streams be collected, and still ends their spans', () => {
    assert.equal(result.value.collected, true);
    assert.equal(spansIn(result, 'collected').length, 8);
  });

  it('counts the results of built-in tools as input', () => {
    assert.equal(spanIn(result, 'grounded').attributes['gen_ai.usage.input_tokens'], 42);
  });

  it('gives a stream that is cut the type of the network error', () => {
    assert.equal(spanIn(result, 'cut').attributes['error.type'], 'UND_ERR_SOCKET');
  });

  it('records a failure', () => assert.equal(spanIn(result, 'refused').status.code, 'error'));

  it('traces embeddings', () => assert.equal(spanIn(result, 'embeddings').name, 'embeddings e'));

  it('records content only on request', () => {
    assertNoContent(result);
    assert.deepEqual(contentOf(spanIn(captured, 'plain'), 'system_instructions'), [text('secret rules')]);
    assert.deepEqual(contentOf(spanIn(captured, 'stream'), 'output.messages')[0].parts, [
      text('secret answer'),
    ]);
  });
});
