// A fake server for the OpenAI, Anthropic and Gemini APIs. The model name in a request selects the response:
//   refused   status 429
//   flaky     status 429 for two of every three requests
//   bad       status 400 (a request with no body also gets this response)
//   garbled   half of a JSON body
//   cut       the connection drops in the middle of the response
//   stalls    a stream that never ends
//   breaks    a stream that ends with an error event
//   long      a stream with more chunks than a library reads ahead
//   grounded  includes the token counts of Gemini's built-in tools
//   tools     calls the tool `weather`, until the request contains the tool's result
//   json      a chat completion whose content is JSON
//   fails     a response of OpenAI's Responses API with the status `failed`
// Any other name gets a normal response. Most tests use `m`.
const { createServer } = require('node:http');
const { once } = require('node:events');

const ARGUMENTS = '{"city":"secret town"}';
const PIECES = ['secret ', 'answer'];
const TEXT = PIECES.join('');

function chat({ model, stream }, callsTool) {
  const head = { id: 'r1', model: `${model}-1`, created: 1 };
  const usage = {
    prompt_tokens: 12,
    completion_tokens: 5,
    prompt_tokens_details: { cached_tokens: 2, cache_write_tokens: 3 },
  };
  const finish_reason = callsTool ? 'tool_calls' : 'stop';
  const call = (text) => ({
    index: 0,
    id: 'c1',
    type: 'function',
    function: { name: 'weather', arguments: text },
  });
  if (!stream) {
    const message = callsTool
      ? { content: null, tool_calls: [call(ARGUMENTS)] }
      : { content: model === 'json' ? '{"a":1}' : TEXT };
    return {
      ...head,
      usage,
      choices: [{ index: 0, message: { role: 'assistant', ...message }, finish_reason }],
    };
  }
  const deltas = callsTool
    ? [
        { tool_calls: [call(ARGUMENTS.slice(0, 5))] },
        { tool_calls: [{ index: 0, function: { arguments: ARGUMENTS.slice(5) } }] },
      ]
    : (model === 'json' ? ['{"a"', ':1}'] : PIECES).map((content) => ({ content }));
  return [
    ...deltas.map((delta) => ({ ...head, choices: [{ index: 0, delta: { role: 'assistant', ...delta } }] })),
    { ...head, usage, choices: [{ index: 0, delta: {}, finish_reason }] },
  ];
}

function responses({ model, stream }, callsTool) {
  const item = callsTool
    ? { type: 'function_call', id: 'i1', call_id: 'c1', name: 'weather', arguments: ARGUMENTS }
    : { type: 'message', id: 'i1', role: 'assistant', content: [{ type: 'output_text', text: TEXT }] };
  const head = { id: 'r1', object: 'response', model: `${model}-1` };
  const response = {
    ...head,
    status: 'completed',
    output: [item],
    usage: { input_tokens: 12, output_tokens: 5, input_tokens_details: { cache_write_tokens: 3 } },
  };
  if (model === 'fails')
    return {
      ...head,
      status: 'failed',
      output: [],
      error: { code: 'server_error', message: 'secret prompt' },
    };
  if (!stream) return response;
  return [
    { type: 'response.created', response: { ...head, status: 'in_progress', output: [] } },
    { type: 'response.output_item.added', output_index: 0, item },
    { type: 'response.output_item.done', output_index: 0, item },
    { type: 'response.completed', response },
  ];
}

function messages({ model, stream }, callsTool) {
  const usage = { input_tokens: 10, cache_read_input_tokens: 2, output_tokens: 5 };
  const head = { id: 'r1', type: 'message', role: 'assistant', model: `${model}-1` };
  const stop_reason = callsTool ? 'tool_use' : 'end_turn';
  const block = callsTool
    ? { type: 'tool_use', id: 'c1', name: 'weather', input: {} }
    : { type: 'text', text: '' };
  const whole = callsTool ? { input: JSON.parse(ARGUMENTS) } : { text: TEXT };
  if (!stream) return { ...head, usage, stop_reason, content: [{ ...block, ...whole }] };
  const deltas = callsTool
    ? [{ type: 'input_json_delta', partial_json: ARGUMENTS }]
    : PIECES.map((text) => ({ type: 'text_delta', text }));
  return [
    { type: 'message_start', message: { ...head, content: [], usage: { ...usage, output_tokens: 1 } } },
    { type: 'content_block_start', index: 0, content_block: block },
    ...deltas.map((delta) => ({ type: 'content_block_delta', index: 0, delta })),
    { type: 'content_block_stop', index: 0 },
    { type: 'message_delta', delta: { stop_reason }, usage: { output_tokens: 5 } },
    { type: 'message_stop' },
  ];
}

function gemini({ model, stream }, callsTool) {
  const usageMetadata = { promptTokenCount: 12, candidatesTokenCount: 3, thoughtsTokenCount: 2 };
  if (model === 'grounded') usageMetadata.toolUsePromptTokenCount = 30;
  const answer = (part, finishReason) => ({
    responseId: 'r1',
    modelVersion: `${model}-1`,
    usageMetadata,
    candidates: [{ index: 0, content: { role: 'model', parts: [part] }, finishReason }],
  });
  const call = { functionCall: { name: 'weather', args: JSON.parse(ARGUMENTS) } };
  if (!stream) return answer(callsTool ? call : { text: TEXT }, 'STOP');
  return [answer({ text: PIECES[0] }), answer(callsTool ? call : { text: PIECES[1] }, 'STOP')];
}

function embeddings({ model, encoding_format }) {
  const embedding =
    encoding_format === 'base64' ? Buffer.from(new Float32Array([1, 2]).buffer).toString('base64') : [1, 2];
  return { model: `${model}-1`, data: [{ index: 0, embedding }], usage: { prompt_tokens: 12 } };
}

const ROUTES = [
  [/chat\/completions/, chat],
  [/responses/, responses],
  [/messages/, messages],
  [/generateContent/i, gemini],
  [/embedContents?/i, () => ({ embeddings: [{ values: [1, 2] }] })],
  [/embeddings/, embeddings],
];

/**
 * Counts the attempts of each request for the `flaky` model. The map's key is the Authorization header plus
 * the body, so test runs with different API keys are counted separately.
 */
const attempts = new Map();

function isThrottled(key) {
  attempts.set(key, (attempts.get(key) ?? 0) + 1);
  return attempts.get(key) % 3 !== 0;
}

async function serve(request, response) {
  const text = Buffer.concat(await request.toArray()).toString();
  const [, model, method] = /models\/(.+):(\w+)/.exec(request.url) ?? [];
  const body = { model, stream: method?.startsWith('stream'), ...JSON.parse(text || '{"model":"bad"}') };
  // The tests in test/probes/failures put a marker text, the canary, in the request, and assert that it is
  // never exported. Replace "secret" in the response with the canary, so that those tests also notice if the
  // response is exported.
  const [canary = 'secret'] = /canary0[a-z0-9]+0/.exec(text) ?? [];
  const echo = (content) => content.replaceAll('secret', canary);
  const json = (status, content) =>
    response
      .writeHead(status, { 'content-type': 'application/json', 'retry-after-ms': '1' })
      .end(echo(content));
  const refusal = JSON.stringify({ error: { message: 'No: secret prompt' } });
  if (body.model === 'refused') return json(429, refusal);
  if (body.model === 'flaky' && isThrottled(request.headers.authorization + text)) return json(429, refusal);
  if (body.model === 'bad') return json(400, refusal);
  if (body.model === 'cut' && !body.stream)
    return response
      .writeHead(200, { 'content-type': 'application/json' })
      .write('{"id":', () => response.socket.end());
  if (body.model === 'garbled') return json(200, '{"id":');
  const [, createResponse] = ROUTES.find(([path]) => path.test(request.url));
  const callsTool = body.model === 'tools' && !text.includes('sunny');
  const answer = createResponse(body, callsTool);
  if (!Array.isArray(answer)) return json(200, JSON.stringify(answer));

  const send = (event) =>
    response.write(`${event.type ? `event: ${event.type}\n` : ''}data: ${echo(JSON.stringify(event))}\n\n`);
  // Some tests abandon a stream from `m` or `long`, and check that the stream is garbage collected. A
  // keep-alive connection would retain the request's async context, which those tests would report as a leak.
  if (body.model === 'm' || body.model === 'long') response.setHeader('connection', 'close');
  response.writeHead(200, { 'content-type': 'text/event-stream' });
  // If the events have a `type`, as Anthropic's do, send three before stalling instead of one. Early versions
  // of Anthropic's SDK do not yield an event until the next one arrives.
  if (body.model === 'stalls') return answer.slice(0, answer[0].type ? 3 : 1).forEach(send);
  if (body.model === 'cut') {
    answer.slice(0, -1).forEach(send);
    return response.write('\n', () => response.socket.end());
  }
  if (body.model === 'long') answer.unshift(...Array(100).fill(answer[0]));
  if (body.model === 'breaks')
    answer.splice(1, Infinity, { type: answer[0].type && 'error', error: { message: 'No: secret prompt' } });
  answer.forEach(send);
  response.end();
}

/** Starts the server in the current process. */
exports.startProvider = async () => {
  const server = createServer(serve).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  return { port, url: `http://127.0.0.1:${port}`, close: () => server.close().closeAllConnections() };
};
