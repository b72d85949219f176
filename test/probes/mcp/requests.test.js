import assert from 'node:assert/strict';
import { run } from '../../support/run.js';
import { assertAttributes, assertChild, only } from '../../support/spans.js';
import { createComparedRunner } from '../http/compare.js';
import { childOf, exchange, files } from './support.js';

const imports = { '{ trace }': '@opentelemetry/api', createServer: './create-server.cjs', http: 'node:http' };

async function app({ load, input: { over, format }, trace, inSpan, listen, http, createServer }) {
  const sdk = (file) => load(`@modelcontextprotocol/sdk/${file}.js`);
  const { Client } = await sdk('client/index');
  const { CreateMessageRequestSchema, EmptyResultSchema } = await sdk('types');
  const tracer = trace.getTracer('app');
  let transport;
  let web;
  if (over === 'stdio') {
    const { StdioClientTransport } = await sdk('client/stdio');
    transport = new StdioClientTransport({
      command: process.execPath,
      args: [`stdio-${format}.cjs`],
      env: process.env,
    });
  } else {
    const { StreamableHTTPServerTransport } = await sdk('server/streamableHttp');
    const { StreamableHTTPClientTransport } = await sdk('client/streamableHttp');
    const serving = new StreamableHTTPServerTransport({ sessionIdGenerator: () => 'SECRET-session' });
    await (await createServer(load)).connect(serving);
    web = http.createServer((request, response) => serving.handleRequest(request, response));
    transport = new StreamableHTTPClientTransport(new URL(`http://127.0.0.1:${await listen(web)}/mcp`));
  }
  const client = new Client({ name: 'agent', version: '1.0.0' }, { capabilities: { sampling: {} } });
  client.setRequestHandler(CreateMessageRequestSchema, () => ({
    model: 'small',
    role: 'assistant',
    content: { type: 'text', text: 'SECRET' },
  }));
  const seen = {};
  const step = async (name, work) => {
    seen[name] = await inSpan(tracer, name, work).catch((error) => `${error.code} ${error.message}`);
  };
  const call = (name, options) => client.callTool({ name }, undefined, options);

  await step('connect', () => client.connect(transport));
  const frozen = Object.freeze({
    name: 'weather',
    arguments: { city: 'SECRET' },
    _meta: Object.freeze({ tenant: 'a' }),
  });
  await Promise.all([step('call', () => client.callTool(frozen)), step('throw', () => call('broken'))]);
  await step('refuse', () => call('refusing'));
  await step('invalid', () => client.callTool({ name: 'weather', arguments: { city: ['SECRET'] } }));
  await step('made up', () => call('invented'));
  await step('ask', () => call('asking'));
  await step('prompt', () => client.getPrompt({ name: 'review' }));
  await step('read', () => client.readResource({ uri: 'notes://SECRET' }));
  await step('missing', () => client.readResource({ uri: 'notes://SECRET/2' }));
  await step('unknown', () => client.request({ method: 'shop/unknown' }, EmptyResultSchema));
  await step('custom', () =>
    client.request({ method: 'shop/stock', params: { item: 'tea' } }, EmptyResultSchema),
  );
  for (const [name, tool, reason] of [
    ['abort', 'abandoned'],
    ['time out', 'hanging', new DOMException('', 'TimeoutError')],
  ]) {
    const controller = new AbortController();
    const onprogress = () => {
      tracer.startSpan(`progress of ${name}`).end();
      controller.abort(reason);
    };
    await step(name, () => call(tool, { signal: controller.signal, onprogress }));
  }
  await step('ping', () => client.ping());
  await transport.terminateSession?.();
  await client.close();
  await step('closed', () => client.ping());
  web?.close().closeAllConnections();
  return Object.fromEntries(Object.entries(seen).sort());
}

// The app gets the same results over both transports, so one untraced run serves for both.
const runApp = createComparedRunner(app, { files, imports, input: { over: 'http' } });

for (const [over, format] of [
  ['stdio', 'esm'],
  ['http', 'cjs'],
]) {
  describe(`mcp over ${over} (${format})`, () => {
    let result;
    before(async () => {
      result = await runApp({ format, input: { over, format } });
    });

    it('has client, server and the work of a tool in one trace', () => {
      const { client, server } = exchange(result, 'call');
      for (const span of [client, server]) {
        assert.equal(span.name, 'tools/call weather');
        assert.equal(span.status.code, 'unset');
        assert.match(span.attributes['mcp.protocol.version'], /^20\d\d-/);
        assertAttributes(span, {
          'mcp.method.name': 'tools/call',
          'gen_ai.operation.name': 'execute_tool',
          'gen_ai.tool.name': 'weather',
          'jsonrpc.request.id': '1',
          'network.transport': over === 'stdio' ? 'pipe' : 'tcp',
        });
      }
      assertChild(only(result.spans, 'forecast'), server);
      assert.equal(exchange(result, 'connect').server.name, 'initialize');
      assert.equal(result.value.call.content[0].text, 'rain in SECRET for a');
    });

    it('links to the HTTP request that brought the message, and to nothing else', () => {
      const { client, server } = exchange(result, 'call');
      const linked = server.links.map(({ spanId }) => only(result.spans, (span) => span.spanId === spanId));
      assert.deepEqual(
        linked.map(({ name, kind }) => `${kind} ${name}`),
        over === 'http' ? ['server POST'] : [],
      );
      assertAttributes(client, { 'server.address': over === 'http' ? '127.0.0.1' : undefined });
    });

    it('records what a tool throws, and fails both sides', () => {
      const { client, server } = exchange(result, 'throw');
      assert.deepEqual(server.status, { code: 'error', message: 'out of stock' });
      assertAttributes(only(server.events), { 'exception.type': 'RangeError' });
      assert.equal(client.status.code, 'error');
      for (const span of [client, server]) assertAttributes(span, { 'error.type': 'tool_error' });
    });

    it('fails a result with isError', () => {
      for (const span of Object.values(exchange(result, 'refuse'))) {
        assert.equal(span.status.code, 'error');
        assertAttributes(span, { 'error.type': 'tool_error' });
      }
    });

    it('records the code of a JSON-RPC error', () => {
      const { client, server } = exchange(result, 'prompt');
      assert.equal(server.name, 'prompts/get review');
      assert.deepEqual([client.status.message, server.status.message], ['MCP error -32603 ?', 'no template']);
      for (const span of [client, server])
        assertAttributes(span, { 'error.type': '-32603', 'rpc.status_code': '-32603' });
    });

    it('keeps made-up names out of span names and metrics', () => {
      const { client, server } = exchange(result, 'made up');
      assert.deepEqual([client.name, server.name], ['tools/call', 'tools/call']);
      assertAttributes(server, { 'gen_ai.tool.name': 'invented' });
      assert.doesNotMatch(JSON.stringify(result.metrics), /invented/);
      assertAttributes(only(result.spans, '_OTHER'), {
        'mcp.method.name': '_OTHER',
        'error.type': '-32601',
      });
    });

    it("adds no _meta to a custom method's params, which may be strict", () => {
      assert.deepEqual(result.value.custom, {});
      assert.equal(childOf(result, only(result.spans, 'custom'), 'client').name, 'shop/stock');
    });

    it("follows a server's request back to the client", () => {
      const asking = childOf(result, exchange(result, 'ask').server, 'client');
      assert.equal(childOf(result, asking, 'server').name, 'sampling/createMessage');
    });

    it('ends a cancelled request, which fails the client only if it has timed out', () => {
      const { client, server } = exchange(result, 'abort');
      assert.equal(client.status.code, 'unset');
      assertAttributes(server, { 'error.type': 'cancelled' });
      assertAttributes(exchange(result, 'time out').client, { 'error.type': '-32001' });
    });

    it("runs onprogress in its caller's context", () => {
      assertChild(only(result.spans, 'progress of abort'), only(result.spans, 'abort'));
    });

    it('fails a request that cannot be sent', () => {
      assert.equal(childOf(result, only(result.spans, 'closed'), 'client').status.message, 'Not connected');
    });

    it('exports no argument, result, URI or session id', () => {
      assert.equal(exchange(result, 'missing').server.status.code, 'error');
      assert.doesNotMatch(JSON.stringify([result.spans, result.metrics]), /SECRET/);
    });

    it('measures operations and sessions', () => {
      for (const side of ['client', 'server']) {
        const { unit, points } = result.metrics.findLast(
          ({ name }) => name === `mcp.${side}.operation.duration`,
        );
        assert.equal(unit, 's');
        assert.equal(points[0].boundaries.at(-1), 300);
        const all = result.metrics
          .filter(({ name }) => name === `mcp.${side}.operation.duration`)
          .flatMap((each) => each.points);
        const broken = only(all, ({ attributes }) => attributes['gen_ai.tool.name'] === 'broken');
        assert.equal(broken.count, 1);
        assertAttributes(broken, { 'error.type': 'tool_error', 'jsonrpc.request.id': undefined });
      }
      for (const side of over === 'http' ? ['client', 'server'] : ['client'])
        assert.equal(only(only(result.metrics, `mcp.${side}.session.duration`).points).count, 1);
    });
  });
}

describe('mcp with its options, and a client that sends no context', () => {
  let result;
  before(async () => {
    const main = async ({ load, trace, inSpan, listen, http, createServer }) => {
      const sdk = (file) => load(`@modelcontextprotocol/sdk/${file}.js`);
      const { Client } = await sdk('client/index');
      const { InMemoryTransport } = await sdk('inMemory');
      const { SSEServerTransport } = await sdk('server/sse');
      const { SSEClientTransport } = await sdk('client/sse');
      const { EmptyResultSchema } = await sdk('types');
      const tracer = trace.getTracer('app');
      let serving;
      const web = http.createServer(async (request, response) => {
        if (request.method === 'POST') return serving.handlePostMessage(request, response);
        serving = new SSEServerTransport('/messages', response);
        await (await createServer(load)).connect(serving);
      });
      const remote = new Client({ name: 'agent', version: '1.0.0' });
      await remote.connect(new SSEClientTransport(new URL(`http://127.0.0.1:${await listen(web)}/`)));
      await remote.callTool({ name: 'weather', arguments: { city: 'Oslo' } });
      await remote.readResource({ uri: 'notes://SECRET' });
      await remote.close();
      web.close().closeAllConnections();

      const [near, far] = InMemoryTransport.createLinkedPair();
      const server = await createServer(load);
      server.server.fallbackRequestHandler = async () => ({});
      const local = new Client({ name: 'agent', version: '1.0.0' });
      await Promise.all([server.connect(far), local.connect(near)]);
      await local.request({ method: 'shop/own' }, EmptyResultSchema);
      server.server.assertCanSetRequestHandler('shop/own');
      const { content } = await inSpan(tracer, 'caller', () => local.callTool({ name: 'meta' }));
      return { meta: content[0].text, session: serving.sessionId };
    };
    const config = 'probes: { mcp: { propagate: false, capture-content: true, capture-session-id: true } }';
    result = await run(main, { format: 'cjs', imports, files: { ...files, '.otel.yml': config } });
  });
  const served = (name) => only(result.spans, (span) => span.name === name && span.kind === 'server');

  it('leaves the request alone, and the server starts a trace of its own', () => {
    assert.equal(result.value.meta, '');
    assert.equal(served('tools/call meta').parentSpanId, undefined);
  });

  it('takes the HTTP request as the parent', () => {
    const { parentSpanId, links } = served('tools/call weather');
    assert.equal(only(result.spans, ({ spanId }) => spanId === parentSpanId).name, 'POST');
    assert.deepEqual(links, []);
  });

  it('captures content and the session id', () => {
    assertAttributes(served('tools/call weather'), {
      'gen_ai.tool.call.arguments': '{"city":"Oslo"}',
      'gen_ai.tool.call.result': '{"content":[{"type":"text","text":"rain in Oslo for undefined"}]}',
      'mcp.session.id': result.value.session,
    });
    assertAttributes(served('resources/read'), { 'mcp.resource.uri': 'notes://SECRET' });
  });

  it('traces a fallback handler', () => {
    assert.equal(served('shop/own').status.code, 'unset');
  });
});

describe('mcp with propagate-custom-methods', () => {
  it("continues the client's trace in a custom method", async () => {
    const main = async ({ load, trace, inSpan, createServer }) => {
      const sdk = (file) => load(`@modelcontextprotocol/sdk/${file}.js`);
      const [near, far] = (await sdk('inMemory')).InMemoryTransport.createLinkedPair();
      const client = new (await sdk('client/index')).Client({ name: 'agent', version: '1.0.0' });
      const server = await createServer(load);
      server.server.fallbackRequestHandler = async () => ({});
      await Promise.all([server.connect(far), client.connect(near)]);
      const { EmptyResultSchema } = await sdk('types');
      await inSpan(trace.getTracer('app'), 'caller', () =>
        client.request({ method: 'shop/own' }, EmptyResultSchema),
      );
    };
    const env = { PROBEWRIGHT_PROBES_MCP_PROPAGATE_CUSTOM_METHODS: 'true' };
    const result = await run(main, { format: 'cjs', imports, files, env });
    assert.equal(exchange(result, 'caller').server.name, 'shop/own');
  });
});

describe('an mcp server on stdio', () => {
  it('has only its messages on stdout, even with the console exporters', async () => {
    const main = ({ spawnSync, input }) => {
      const exporters = ['TRACES', 'METRICS', 'LOGS'].map((signal) => [`OTEL_${signal}_EXPORTER`, 'console']);
      const { stdout, stderr } = spawnSync(
        process.execPath,
        ['--import', 'probewright/register', 'stdio-cjs.cjs'],
        {
          env: { ...process.env, ...Object.fromEntries(exporters) },
          input: `${JSON.stringify(input)}\n`,
          encoding: 'utf8',
        },
      );
      return { stdout, stderr };
    };
    const input = {
      jsonrpc: '2.0',
      id: 7,
      method: 'ping',
      params: { _meta: { traceparent: 5, baggage: {} } },
    };
    const { value } = await run(main, {
      files,
      input,
      traced: false,
      imports: { '{ spawnSync }': 'node:child_process' },
    });
    assert.deepEqual(JSON.parse(value.stdout), { jsonrpc: '2.0', id: 7, result: {} });
    for (const name of ['starting', 'ping', 'mcp.server.operation.duration'])
      assert.ok(value.stderr.includes(`name: '${name}'`), name);
    assert.doesNotMatch(value.stderr, /\[probewright\]/);
  });
});
