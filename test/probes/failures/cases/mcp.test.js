import { once } from 'node:events';
import { createServer } from 'node:http';
import { describeFailures } from '../suite.js';

/** Answers Streamable HTTP with plain JSON. The tool `echo` returns its text, `refuses` quotes it in an error, and `down` in a 500. */
async function serve(request, response) {
  if (request.method !== 'POST') return response.writeHead(405).end();
  const { id, method, params } = JSON.parse(Buffer.concat(await request.toArray()));
  if (id === undefined) return response.writeHead(202).end();
  const answer = (body) =>
    response
      .writeHead(200, { 'content-type': 'application/json' })
      .end(JSON.stringify({ jsonrpc: '2.0', id, ...body }));
  if (method === 'initialize') {
    const serverInfo = { name: 'shop', version: '1.0.0' };
    return answer({
      result: { protocolVersion: params.protocolVersion, capabilities: { tools: {} }, serverInfo },
    });
  }
  const { text } = params.arguments;
  if (params.name === 'down') return response.writeHead(500).end(`cannot serve ${text}`);
  if (params.name === 'refuses') return answer({ error: { code: -32602, message: `no such city: ${text}` } });
  answer({ result: { content: [{ type: 'text', text }] } });
}

async function driver({ load }) {
  const { Client } = await load('@modelcontextprotocol/sdk/client/index.js');
  const { StreamableHTTPClientTransport } = await load('@modelcontextprotocol/sdk/client/streamableHttp.js');
  const call = (client, text, options, name = 'echo') =>
    client.callTool({ name, arguments: { text } }, undefined, options);
  return {
    async connect({ host, port }) {
      const client = new Client({ name: 'agent', version: '1.0.0' });
      await client.connect(new StreamableHTTPClientTransport(new URL(`http://${host}:${port}/mcp`)));
      return client;
    },
    close: (client) => client.close(),
    call: (client, value) => call(client, value),
    callWithTimeout: (client, value, timeout) => call(client, value, { timeout }),
    callRejected: (client, value) => call(client, value, {}, 'refuses'),
    callWithSignal: (client, value, signal) => call(client, value, { signal }),
    scenarios: { 'server error': ({ client, canary }) => call(client, canary, {}, 'down') },
  };
}

describeFailures({
  probe: 'mcp',
  libraries: ['@modelcontextprotocol/sdk'],
  server() {
    const address = {};
    const server = createServer(serve);
    before(async () => {
      await once(server.listen(0, '127.0.0.1'), 'listening');
      address.port = server.address().port;
    });
    after(() => server.close().closeAllConnections());
    return address;
  },
  driver,
  expect: {
    success: ['unset'],
    refuse: ['error'],
    hang: ['error -32001'],
    drop: ['error'],
    rejected: ['error -32602'],
    abort: ['unset'],
    disabled: ['unset'],
    'server error': { spans: ['error'], fails: true, quotesCanary: true },
  },
  notApplicable: { abandon: 'a request has no stream to drop, and the SDK times out each one' },
});
