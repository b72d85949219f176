import assert from 'node:assert/strict';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { bundle, OPTIONAL } from '../../bundler/support.js';
import { runsHere } from '../../support/libraries.js';
import { project, withLibraries } from '../../support/project.js';
import { only } from '../../support/spans.js';
import { assertNoContent, startProvider } from './support.js';

const LIBRARIES = [
  'openai',
  '@anthropic-ai/sdk',
  '@google/genai',
  'ai',
  '@ai-sdk/openai',
  '@modelcontextprotocol/sdk',
];

// Each route lets a library's error reach Express. The provider refuses each request, and quotes the prompt.
const APP = `import { Anthropic } from '@anthropic-ai/sdk';
import { createOpenAI } from '@ai-sdk/openai';
import { GoogleGenAI } from '@google/genai';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { McpError } from '@modelcontextprotocol/sdk/types.js';
import { generateImage, validateUIMessages } from 'ai';
import express from 'express';
import { OpenAI } from 'openai';

const options = { apiKey: 'made-up', baseURL: process.env.PROVIDER, maxRetries: 0 };
const gemini = new GoogleGenAI({ apiKey: 'made-up', vertexai: false, httpOptions: { baseUrl: options.baseURL } });
const messages = [{ role: 'user', content: 'secret prompt' }];
class ApiError extends Error {
  name = 'ApiError';
  status = 400;
}
const routes = {
  anthropic: () => new Anthropic(options).messages.create({ model: 'bad', max_tokens: 9, messages }),
  anthropicModels: () => new Anthropic(options).models.retrieve('m'),
  openai: () => new OpenAI(options).chat.completions.create({ model: 'bad', messages }),
  openaiFiles: () => new OpenAI(options).files.retrieve('f'),
  geminiFiles: () => gemini.files.get({ name: 'files/f' }),
  aiMessages: () => validateUIMessages({ messages: [{ id: '1', role: 'nobody', parts: [{ type: 'text', text: 'secret chat' }] }] }),
  aiImage: () => generateImage({ model: createOpenAI(options).image('bad'), prompt: 'secret prompt' }),
  mcp: () => Promise.reject(McpError.fromError(-32602, 'no secret here')),
  mcpClient: () => new Client({ name: 'agent', version: '1.0.0' }).ping(),
  own: () => Promise.reject(new ApiError('no such order')),
};
const app = express().set('env', 'test');
for (const [name, call] of Object.entries(routes)) app.get('/' + name, call);
app.use((error, request, response, next) => response.status(500).end());
const server = app.listen(0, '127.0.0.1', async () => {
  for (const name of Object.keys(routes)) await fetch('http://127.0.0.1:' + server.address().port + '/' + name);
  server.close().closeAllConnections();
});`;

const MESSAGES = {
  anthropic: '400 ?',
  anthropicModels: '400 ?',
  openai: '400 ?',
  openaiFiles: '400 ?',
  geminiFiles: '400 ?',
  aiMessages: 'Type validation failed ?',
  aiImage: '400 ?',
  mcp: 'MCP error -32602 ?',
  mcpClient: 'Not connected',
  own: 'no such order',
};

describe("the errors of model libraries on a handler's span", () => {
  let provider, folder;
  before(async function () {
    if (!LIBRARIES.every(runsHere)) this.skip();
    provider = await startProvider();
    folder = project({ ...withLibraries('express', ...LIBRARIES), 'app.mjs': APP });
  });
  after(() => provider?.close());

  const start = (file, { env, ...options } = {}) =>
    runApp(join(folder, file), { cwd: folder, env: { PROVIDER: provider.url, ...env }, ...options });

  const messageOf = ({ spans }, route) =>
    only(only(spans, `GET /${route}`).events, 'exception').attributes['exception.message'];

  function assertRedacted(result) {
    assert.equal(result.stderr, '');
    assert.deepEqual(
      Object.fromEntries(Object.keys(MESSAGES).map((route) => [route, messageOf(result, route)])),
      MESSAGES,
    );
    assertNoContent(result);
  }

  it('are redacted, whether or not the call is traced', async () => assertRedacted(await start('app.mjs')));

  it('are redacted while their probes are disabled', async () => {
    const ids = ['OPENAI', 'ANTHROPIC', 'GOOGLE_GENAI', 'AI', 'MCP'];
    const env = Object.fromEntries(ids.map((id) => [`PROBEWRIGHT_PROBES_${id}_ENABLED`, 'false']));
    const result = await start('app.mjs', { env });
    assert.ok(!result.spans.some(({ scope }) => scope === 'probewright/openai'));
    assertRedacted(result);
  });

  it('are redacted in a minified bundle', async () => {
    await bundle('esbuild', folder, {
      entries: ['app.mjs'],
      format: 'cjs',
      minify: true,
      external: OPTIONAL,
    });
    assertRedacted(await start('out/app.cjs', { traced: false }));
  });

  it('are whole for the one probe that has capture-content', async () => {
    const result = await start('app.mjs', { env: { PROBEWRIGHT_PROBES_ANTHROPIC_CAPTURE_CONTENT: 'true' } });
    assert.match(messageOf(result, 'anthropic'), /^400 No: secret prompt/);
    assert.equal(messageOf(result, 'openaiFiles'), '400 ?');
  });
});
