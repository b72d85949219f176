import { around, defineProbe, reserveStdout } from 'probewright/probe';
import { errors } from './errors.js';
import { options } from './options.js';
import { notifying, receiving, runningTool } from './receiving.js';
import { sending } from './sending.js';
import { McpTracing } from './tracing.js';

const FILES = ['shared/protocol', 'server/mcp', 'server/stdio'];

export default defineProbe({
  id: 'mcp',
  group: 'http',
  description: 'Requests of Model Context Protocol clients and servers, over any transport.',
  targets: FILES.flatMap((file) =>
    ['esm', 'cjs'].map((format) => ({
      package: '@modelcontextprotocol/sdk',
      versions: '>=1.24 <2',
      file: `dist/${format}/${file}.js`,
    })),
  ),
  options,
  errors,

  load: (probe) => new McpTracing(probe),

  attach({ exports: { Protocol, McpServer, StdioServerTransport }, wrap }, { state: tracing }) {
    // This does not wait for a transport, as whatever is printed before it starts is read as a message too.
    if (StdioServerTransport) reserveStdout();
    if (McpServer) wrap(McpServer.prototype, 'executeToolHandler', runningTool, { whileDisabled: true });
    if (!Protocol) return;
    // Clients and servers both extend this class, and both send and answer requests.
    wrap(Protocol.prototype, 'request', sending(tracing));
    wrap(Protocol.prototype, '_onrequest', receiving(tracing));
    wrap(Protocol.prototype, '_onnotification', notifying);
    wrap(Protocol.prototype, '_onclose', around({ before: (peer) => tracing.endSession(peer) }), {
      whileDisabled: true,
    });
  },
});
