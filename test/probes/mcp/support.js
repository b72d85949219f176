import { withLibraries } from '../../support/project.js';
import { only } from '../../support/spans.js';

const SDK = '@modelcontextprotocol/sdk';

/**
 * Creates the sample MCP server. This function is copied into test apps as text, so it gets its modules from
 * `load`, which calls `import()` or `require`.
 */
async function createServer(load) {
  const { McpServer } = await load('@modelcontextprotocol/sdk/server/mcp.js');
  const { CreateMessageResultSchema } = await load('@modelcontextprotocol/sdk/types.js');
  const { trace } = await load('@opentelemetry/api');
  const { z } = await load('zod');
  const text = (value) => ({ content: [{ type: 'text', text: value }] });
  const server = new McpServer({ name: 'shop', version: '1.0.0' });
  server.registerTool('weather', { inputSchema: { city: z.string() } }, async ({ city }, { _meta }) => {
    await new Promise(setImmediate);
    trace.getTracer('app').startSpan('forecast').end();
    return text(`rain in ${city} for ${_meta?.tenant}`);
  });
  server.registerTool('meta', {}, ({ _meta }) => text(Object.keys(_meta ?? {}).join()));
  server.registerTool('broken', {}, () => {
    throw new RangeError('out of stock');
  });
  server.registerTool('refusing', {}, () => ({ ...text('no account SECRET'), isError: true }));
  for (const name of ['hanging', 'abandoned']) {
    server.registerTool(name, {}, async ({ _meta, sendNotification }) => {
      const params = { progressToken: _meta.progressToken, progress: 1 };
      await sendNotification({ method: 'notifications/progress', params });
      await new Promise(() => {});
    });
  }
  server.registerTool('asking', {}, async ({ sendRequest }) => {
    const request = { method: 'sampling/createMessage', params: { messages: [], maxTokens: 1 } };
    return text((await sendRequest(request, CreateMessageResultSchema)).model);
  });
  server.registerPrompt('review', {}, () => {
    throw new Error('no template');
  });
  server.registerResource('notes', 'notes://SECRET', {}, ({ href }) => ({
    contents: [{ uri: href, text: 'SECRET' }],
  }));
  const stock = z.object({ method: z.literal('shop/stock'), params: z.strictObject({ item: z.string() }) });
  server.server.setRequestHandler(stock, () => ({}));
  return server;
}

const serveStdio = `(async () => {
  const { StdioServerTransport } = await load('${SDK}/server/stdio.js');
  (await load('@opentelemetry/api')).trace.getTracer('app').startSpan('starting').end();
  await (await require('./create-server.cjs')(load)).connect(new StdioServerTransport());
})();`;

export const files = {
  ...withLibraries(SDK, 'zod'),
  'create-server.cjs': `module.exports = ${createServer};`,
  'stdio-esm.cjs': `const load = (name) => import(name); ${serveStdio}`,
  'stdio-cjs.cjs': `const load = require; ${serveStdio}`,
};

export const childOf = ({ spans }, parent, kind) =>
  only(
    spans,
    (span) => span.parentSpanId === parent.spanId && span.kind === kind && span.scope === 'probewright/mcp',
  );

/**
 * Returns the client and server spans of the only MCP request that the app made inside its span named `name`.
 */
export function exchange(result, name) {
  const client = childOf(result, only(result.spans, name), 'client');
  return { client, server: childOf(result, client, 'server') };
}
