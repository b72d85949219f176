// MCP clients and servers both extend the SDK's `Protocol` class, and both send and handle requests. The
// probe wraps that class, so it covers both directions on every transport. Trace context travels in
// `params._meta`.
import { around, defineProbe, reserveStdout } from 'probewright/probe';
import { errors } from './errors.js';
import { options } from './options.js';
import { createReceiveWrapper, notificationWrapper, toolHandlerWrapper } from './receiving.js';
import { createSendWrapper } from './sending.js';
import { McpTracing } from './tracing.js';

const FILES = ['shared/protocol', 'server/mcp', 'server/stdio'];

/**
 * Traces the requests that Model Context Protocol clients and servers (`@modelcontextprotocol/sdk`) send and
 * handle, propagates trace context between them, and records operation and session durations.
 */
export default defineProbe({
  id: 'mcp',
  group: 'http',
  description: 'Traces the requests of Model Context Protocol clients and servers, over any transport.',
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
    // A stdio server's stdout carries the protocol, so `reserveStdout` makes the console exporters write to
    // stderr instead. Do not wait for the transport to start: the MCP client would also try to parse anything
    // that was printed before then.
    if (StdioServerTransport) reserveStdout();
    if (McpServer) {
      wrap(McpServer.prototype, 'executeToolHandler', toolHandlerWrapper, { whileDisabled: true });
    }
    if (!Protocol) return;
    wrap(Protocol.prototype, 'request', createSendWrapper(tracing));
    wrap(Protocol.prototype, '_onrequest', createReceiveWrapper(tracing));
    wrap(Protocol.prototype, '_onnotification', notificationWrapper);
    wrap(Protocol.prototype, '_onclose', around({ before: (peer) => tracing.endSession(peer) }), {
      whileDisabled: true,
    });
  },
});
