import assert from 'node:assert/strict';
import { folderOf, hasVersion, isSwapped, runsHere } from '../../support/libraries.js';
import { linkTo } from '../../support/project.js';
import { run, runAndCompare } from '../../support/run.js';
import { assertAttributes, assertChild, only } from '../../support/spans.js';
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

const SDK = '@anthropic-ai/sdk';

async function app({ load, trace, scenarios: { play, drain, leave, readOne, isCollected }, input, ...api }) {
  const { Anthropic } = await load('@anthropic-ai/sdk');
  const client = new Anthropic({ apiKey: 'made-up', baseURL: input, maxRetries: 0 });
  const body = (model) => ({
    model,
    max_tokens: 9,
    system: 'secret rules',
    messages: [{ role: 'user', content: 'secret prompt' }],
  });
  const stream = (model) => client.messages.create({ ...body(model), stream: true });
  return play(trace, {
    plain: () => client.messages.create(body('m')),
    beta: () => client.beta.messages.create(body('m')),
    withResponse: async () => (await client.messages.create(body('m')).withResponse()).data,
    helper: () => client.messages.stream(body('m')).finalText(),
    tee: async () => Promise.all((await stream('m')).tee().map(drain)),
    tools: async () => drain(await stream('tools')),
    left: async () => leave(await stream('stalls')),
    collected: () =>
      isCollected(api, async (messages) => {
        const events = await client.messages.create({ ...body('m'), messages, stream: true });
        await readOne(events);
        return events;
      }),
    rawStream: async () => (await (await stream('m').withResponse()).response.text()).length,
    rawCut: async () => (await stream('cut').withResponse()).response.text(),
    unread: async () => void (await stream('m')),
    unawaited: async () => void (await client.messages.create(body('m')).responsePromise),
    copied: () =>
      client.messages.create(body('refused')).catch(({ message }) => {
        trace.getActiveSpan()?.setStatus({ code: 2, message: `no answer: ${message}` });
      }),
    refused: () => client.messages.create(body('refused')),
    breaks: async () => drain(await stream('breaks')),
  });
}

const ANSWERED = ['plain', 'beta', 'withResponse', 'helper', 'tee'];

describe('anthropic', () => {
  let provider;
  const optionsFor = (name) => ({
    files: { [`node_modules/${SDK}`]: linkTo(folderOf(name)) },
    imports: IMPORTS,
    nodeArgs,
    input: provider.url,
  });
  before(async () => {
    provider = await startProvider();
  });
  after(() => provider.close());

  describe('before 0.134', () => {
    const name = isSwapped(SDK) ? SDK : 'anthropic-old';
    let result, captured;
    before(async function () {
      if (!hasVersion(name, '<0.134')) this.skip();
      result = await runAndCompare(app, optionsFor(name));
      captured = await run(app, { ...optionsFor(name), format: 'cjs', env: CAPTURE });
    });

    it('follows every way to read an answer, and counts cached tokens as input', () => {
      for (const each of [result, captured])
        for (const scenario of ANSWERED)
          assertAnswered(spanIn(each, scenario), 'end_turn', { 'gen_ai.provider.name': 'anthropic' });
      assertTokensCountedOnce(result);
    });

    it('names the tools', () => {
      assertAnswered(spanIn(result, 'tools'), 'tool_use', { 'probewright.gen_ai.tool_calls': ['weather'] });
    });

    it('ends a stream that is left', () => assertEndedInTime(result, 'left'));

    it('lets dropped streams be collected, and still counts their input tokens', () => {
      assert.equal(result.value.collected, true);
      assert.deepEqual(
        spansIn(result, 'collected').map(({ attributes }) => attributes['gen_ai.usage.input_tokens']),
        Array(8).fill(12),
      );
    });

    it('records failures', () => {
      assertAttributes(spanIn(result, 'refused'), { 'error.type': '429' });
      assert.equal(spanIn(result, 'breaks').status.code, 'error');
    });

    it('records content only on request', () => {
      assertNoContent(result);
      const span = spanIn(captured, 'tools');
      assert.deepEqual(contentOf(span, 'system_instructions'), [text('secret rules')]);
      assert.equal(contentOf(span, 'output.messages')[0].parts[0].arguments, '{"city":"secret town"}');
    });
  });

  describe('from 0.134', () => {
    let results;
    before(async function () {
      if (!hasVersion(SDK, '>=0.134') || !runsHere(SDK)) this.skip();
      results = [
        await runAndCompare(app, optionsFor(SDK)),
        await run(app, { ...optionsFor(SDK), format: 'cjs' }),
      ];
    });

    it("nests the SDK's own spans, and adds none", () => {
      for (const result of results) {
        assert.deepEqual(
          result.spans.filter(({ scope }) => scope === 'probewright/anthropic'),
          [],
        );
        for (const scenario of [...ANSWERED, 'rawStream', 'unread', 'unawaited']) {
          const span = spanIn(result, scenario);
          assertChild(span, only(result.spans, scenario));
          assertChild(
            only(result.spans, (each) => each.traceId === span.traceId && each.name === 'POST'),
            span,
          );
        }
        for (const scenario of ANSWERED)
          assertAttributes(spanIn(result, scenario), { 'gen_ai.usage.output_tokens': 5 });
      }
    });

    it("redacts a refusal's message where the app has copied it", () => {
      for (const { spans } of results)
        assert.match(only(spans, 'copied').status.message, /^no answer: 4\d\d .*\?$/);
    });

    it("ends the SDK's span with the raw body that the app reads", () => {
      for (const result of results) {
        assertEndedInTime(result, 'rawStream');
        assertAttributes(spanIn(result, 'rawCut'), { 'error.type': 'connection_error' });
      }
    });

    it("lets dropped streams be collected, and ends the SDK's spans of them", () => {
      for (const result of results) {
        assert.equal(result.value.collected, true);
        assert.equal(spansIn(result, 'collected').length, 8);
      }
    });
  });
});
