import { once } from 'node:events';
import { createServer } from 'node:http';
import { datadogSpanNames } from './datadog.js';
import { otlpSpanNames } from './otlp.js';

const OTLP = { contentType: 'application/x-protobuf', reply: '' };

const endpoints = new Map([
  ['/v1/traces', { ...OTLP, spanNames: otlpSpanNames }],
  ['/v1/metrics', OTLP],
  ['/v1/logs', OTLP],
  ['/v1development/profiles', OTLP],
  [
    '/v0.4/traces',
    { contentType: 'application/json', reply: '{"rate_by_service":{}}', spanNames: datadogSpanNames },
  ],
]);

/** Stands in for both an OTLP/HTTP collector and a Datadog agent. */
export async function startReceiver() {
  const payloads = [];

  const server = createServer((request, response) => {
    const endpoint = endpoints.get(request.url);
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      if (!endpoint) return response.writeHead(404).end();
      // Decoding now would take CPU from the app and delay the reply, which could make an agent drop spans.
      if (endpoint.spanNames) payloads.push({ chunks, spanNames: endpoint.spanNames });
      response.writeHead(200, { 'content-type': endpoint.contentType }).end(endpoint.reply);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${server.address().port}`,

    /** How many spans have arrived under each name. */
    spansByName() {
      const counts = new Map();
      for (const { chunks, spanNames } of payloads) {
        for (const name of spanNames(Buffer.concat(chunks))) counts.set(name, (counts.get(name) ?? 0) + 1);
      }
      return counts;
    },

    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
