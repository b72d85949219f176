import assert from 'node:assert/strict';
import { hasVersion, runsHere } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';
import { run, runAndCompare } from '../../support/run.js';
import { assertAttributes, assertChild, names, only } from '../../support/spans.js';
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

async function app({ load, trace, scenarios: { play, drain, leave, readOne, isCollected }, input }) {
  const { OpenAI } = await load('openai');
  const client = new OpenAI({ apiKey: 'made-up', baseURL: input, maxRetries: 0 });
  const messages = [{ role: 'user', content: 'secret prompt' }];
  const chat = (model, more, options) =>
    client.chat.completions.create({ model, messages, ...more }, options);
  const stream = (model, options) => chat(model, { stream: true }, options);
  const helpers = client.chat.completions.stream ? client.chat.completions : client.beta.chat.completions;
  const respond = (model, more) => client.responses?.create({ model, input: 'secret prompt', ...more });
  return play(trace, {
    plain: () => chat('m', { temperature: 0, max_tokens: 9 }),
    keys: async () => {
      const promise = stream('m');
      const chunks = await promise;
      await drain(chunks);
      return [promise.constructor.name, Object.keys(promise), Object.keys(chunks)];
    },
    withResponse: async () => (await chat('m').withResponse()).data,
    asResponse: async () => (await chat('m').asResponse()).json(),
    parse: () => helpers.parse?.({ model: 'm', messages }) ?? chat('m'),
    stream: async () => drain(await stream('m')),
    tools: async () => drain(await stream('tools')),
    helper: () => helpers.stream({ model: 'm', messages }).finalContent(),
    tee: async () => Promise.all((await stream('m')).tee().map(drain)),
    readable: async () => (await drain((await stream('m')).toReadableStream())).length,
    left: async () => leave(await stream('stalls')),
    unread: async () => (await stream('stalls')).controller.abort(),
    aborted: async () => {
      const controller = new AbortController();
      for await (const _ of await stream('stalls', { signal: controller.signal })) controller.abort();
    },
    abortedFirst: () => chat('m', {}, { signal: AbortSignal.abort() }),
    dropped: async () => void (await (await stream('m')).tee()[0][Symbol.asyncIterator]().next()),
    collected: () =>
      isCollected(undefined, async (messages) => {
        const chunks = await chat('m', { messages, stream: true });
        await readOne(chunks);
        return chunks;
      }),
    collectedTee: () =>
      isCollected(undefined, async (messages) => {
        const chunks = await chat('m', { messages, stream: true });
        for (const branch of chunks.tee()) await leave(branch);
        return chunks;
      }),
    rawStream: async () => (await (await stream('m').withResponse()).response.text()).length,
    cut: async () => drain(await stream('cut')),
    refused: () => chat('refused'),
    refusedRaw: () => chat('refused').asResponse(),
    garbled: () => chat('garbled').catch(() => 'failed'),
    breaks: async () => drain(await stream('breaks')),
    embeddings: () => client.embeddings.create({ model: 'e', input: 'secret prompt' }),
    response: () => respond('m', { instructions: 'secret rules' }),
    responseStream: async () => drain((await respond('tools', { stream: true })) ?? []),
    responseHelper: async () =>
      (await client.responses?.stream({ model: 'm', input: 'secret' }).finalResponse())?.id,
    responseFails: () => respond('fails'),
  });
}

describe('openai', () => {
  let provider, options, result, captured;
  before(async function () {
    if (!runsHere('openai')) this.skip();
    provider = await startProvider();
    options = { files: withLibraries('openai'), imports: IMPORTS, nodeArgs, input: provider.url };
    result = await runAndCompare(app, options);
    captured = await run(app, {
      ...options,
      format: 'cjs',
      env: { ...CAPTURE, PROBEWRIGHT_PROBES_OPENAI_MAX_CONTENT_LENGTH: '12' },
    });
  });
  after(() => provider?.close());

  it('describes a call, between its caller and its HTTP request', () => {
    const span = spanIn(result, 'plain');
    assert.deepEqual([span.name, span.kind], ['chat m', 'client']);
    assertAnswered(span, 'stop', {
      'gen_ai.provider.name': 'openai',
      'gen_ai.response.id': 'r1',
      'gen_ai.request.temperature': 0,
      'gen_ai.request.max_tokens': 9,
      'gen_ai.usage.cache_read.input_tokens': 2,
      'gen_ai.usage.cache_creation.input_tokens': 3,
      'server.port': provider.port,
    });
    assertChild(span, only(result.spans, 'plain'));
    assert.equal(only(result.spans, (each) => each.parentSpanId === span.spanId).name, 'POST');
  });

  it('follows every way to read an answer, in both formats', () => {
    for (const each of [result, captured])
      for (const name of ['withResponse', 'parse', 'stream', 'helper', 'tee', 'readable'])
        assertAnswered(spanIn(each, name), 'stop');
  });

  it('times the first chunk and names the tools', () => {
    const span = spanIn(result, 'tools');
    assertAnswered(span, 'tool_calls', {
      'probewright.gen_ai.tool_calls': ['weather'],
      'gen_ai.request.stream': true,
    });
    assert.ok(span.attributes['gen_ai.response.time_to_first_chunk'] > 0);
  });

  it('ends a call that is left, aborted or taken raw, with no error', () => {
    for (const name of ['left', 'unread', 'aborted', 'abortedFirst', 'asResponse'])
      assertEndedInTime(result, name);
  });

  it('ends a dropped stream by the exit', () => {
    assertAttributes(spanIn(result, 'dropped'), { 'gen_ai.response.id': 'r1', 'error.type': undefined });
  });

  it('lets dropped streams be collected, and still ends their spans', () => {
    for (const name of ['collected', 'collectedTee']) {
      // Version 7 itself keeps a dropped stream's async context alive, so only the prompt and the stream are checked.
      assert.equal(result.value[name], true, name);
      assert.deepEqual(
        spansIn(result, name).map(({ attributes }) => attributes['gen_ai.response.id']),
        Array(8).fill('r1'),
      );
    }
  });

  it('ends a stream that is read from the raw response with its body', function () {
    // Version 4 uses node-fetch, whose body cannot be watched without handling its errors.
    if (hasVersion('openai', '<5')) this.skip();
    assertEndedInTime(result, 'rawStream');
  });

  it('gives a stream that is cut the type of the network error', () => {
    assert.match(
      spanIn(result, 'cut').attributes['error.type'],
      /^(UND_ERR_SOCKET|ERR_STREAM_PREMATURE_CLOSE)$/,
    );
  });

  it('records failures', () => {
    for (const name of ['refused', 'refusedRaw']) {
      assertAttributes(spanIn(result, name), { 'error.type': '429' });
      assert.deepEqual(spanIn(result, name).status, { code: 'error', message: '429 ?' });
    }
    for (const name of ['garbled', 'breaks']) assert.equal(spanIn(result, name).status.code, 'error', name);
  });

  it('traces embeddings', () => {
    assertAttributes(only(result.spans, 'embeddings e'), { 'gen_ai.usage.input_tokens': 12 });
  });

  it('traces responses', function () {
    if (!hasVersion('openai', '>=4.87')) this.skip();
    for (const name of ['response', 'responseHelper'])
      assertAnswered(spanIn(result, name), 'completed', { 'gen_ai.usage.cache_creation.input_tokens': 3 });
    assertAnswered(spanIn(result, 'responseStream'), 'completed', {
      'probewright.gen_ai.tool_calls': ['weather'],
    });
    assertAttributes(spanIn(result, 'responseFails'), { 'error.type': 'server_error' });
    assert.deepEqual(contentOf(spanIn(captured, 'response'), 'system_instructions'), [text('secret rules')]);
  });

  it('measures tokens, durations and chunks', () => {
    assertTokensCountedOnce(result);
    for (const name of ['duration', 'time_to_first_chunk', 'time_per_output_chunk'])
      assert.ok(names(result.metrics).includes(`gen_ai.client.operation.${name}`), name);
  });

  it('exports no content unless asked', () => assertNoContent(result));

  it('records content on request, cut to length', () => {
    const span = spanIn(captured, 'stream');
    assert.deepEqual(contentOf(span, 'input.messages'), [{ role: 'user', parts: [text('secret prom…')] }]);
    assert.deepEqual(contentOf(span, 'output.messages'), [
      { role: 'assistant', parts: [text('secret answ…')], finish_reason: 'stop' },
    ]);
    assert.deepEqual(contentOf(spanIn(captured, 'tools'), 'output.messages')[0].parts, [
      { type: 'tool_call', id: 'c1', name: 'weather', arguments: '{"city":"se…' },
    ]);
    assert.match(spanIn(captured, 'refused').status.message, /secret prompt/);
  });

  it('leaves a rejection that the app ignores unhandled, once', async () => {
    const { stdout } = await run(
      async ({ load, input }) => {
        const { OpenAI } = await load('openai');
        process.on('unhandledRejection', (error) => console.log(error.status));
        new OpenAI({ apiKey: 'made-up', baseURL: input, maxRetries: 0 }).chat.completions.create({
          model: 'refused',
        });
      },
      { ...options, format: 'cjs' },
    );
    assert.equal(stdout, '429\n');
  });
});
