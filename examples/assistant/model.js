// A mock of OpenAI's chat completions API. It answers a user's message by calling the first tool, and answers
// the tool's result with a sentence that quotes it.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';

function choiceFor({ messages, tools }) {
  const { role, content } = messages.at(-1);
  if (role === 'tool')
    return { finish_reason: 'stop', message: { role: 'assistant', content: `I have opened ${content}.` } };
  const call = { name: tools[0].function.name, arguments: JSON.stringify({ subject: content }) };
  const message = { role: 'assistant', tool_calls: [{ id: 'call_1', type: 'function', function: call }] };
  return { finish_reason: 'tool_calls', message };
}

const wordsIn = (value) => JSON.stringify(value).match(/\w+/g).length;

export async function startModel() {
  const server = createServer(async (request, response) => {
    const asked = await json(request);
    const choice = { index: 0, ...choiceFor(asked) };
    const usage = { prompt_tokens: wordsIn(asked.messages), completion_tokens: wordsIn(choice.message) };
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify({ id: 'answer', model: asked.model, choices: [choice], usage }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${server.address().port}`, close: () => server.close() };
}
