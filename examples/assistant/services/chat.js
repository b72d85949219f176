// An Express service that sends a question to a model, and runs the model's tool calls on an MCP server.
import { fileURLToPath } from 'node:url';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import express from 'express';
import OpenAI from 'openai';

const openai = new OpenAI();
const mcp = new Client({ name: 'chat', version: '1.0.0' });
await mcp.connect(
  new StdioClientTransport({
    command: process.execPath,
    args: [...process.execArgv, fileURLToPath(new URL('tools.js', import.meta.url))],
    env: { ...process.env, OTEL_SERVICE_NAME: 'tools' },
  }),
);
const tools = (await mcp.listTools()).tools.map(({ name, inputSchema }) => ({
  type: 'function',
  function: { name, parameters: inputSchema },
}));

const app = express();
app.post('/chat', express.text(), async (request, response) => {
  const messages = [{ role: 'user', content: request.body }];
  for (;;) {
    const [{ message }] = (await openai.chat.completions.create({ model: 'mock-model', messages, tools }))
      .choices;
    if (!message.tool_calls) return response.send(message.content);
    messages.push(message);
    for (const { id, function: call } of message.tool_calls) {
      const { content } = await mcp.callTool({ name: call.name, arguments: JSON.parse(call.arguments) });
      messages.push({ role: 'tool', tool_call_id: id, content: content[0].text });
    }
  }
});

const server = app.listen(0, '127.0.0.1', () =>
  console.log(`ready at http://127.0.0.1:${server.address().port}`),
);
process.once('SIGTERM', () => mcp.close().then(() => process.exit()));
