import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { gunzipSync } from 'node:zlib';
import { describeError } from '../base/diag.js';

export interface OtlpServer {
  /** The environment variables that make a process export to this server. */
  readonly env: Record<string, string>;
  /** The number of open connections. An exporter keeps its connection open until its process ends. */
  connections(): number;
  close(): Promise<void>;
}

interface Options {
  /**
   * A secret path segment that is added to the endpoint in `env`. Requests without it are rejected, so only
   * processes that were given `env` can export.
   */
  readonly secret?: string;
  /** Called with the reason when a request to the correct endpoint is rejected. */
  onRefusal?(reason: string): void;
}

/** Bounds the memory for one request body, both before and after it is decompressed. */
const MAX_MEGABYTES = 32;
const MAX_BYTES = MAX_MEGABYTES * 2 ** 20;
const TOO_LARGE = `it is larger than ${MAX_MEGABYTES} MB`;

/**
 * Starts an OTLP/JSON receiver on a free loopback port, and calls `onBody` with each parsed request. If
 * `onBody` throws, the request is rejected.
 */
export async function serveOtlp(
  onBody: (body: unknown) => void,
  { secret, onRefusal }: Options = {},
): Promise<OtlpServer> {
  const base = secret ? `/${secret}` : '';
  const server = createServer({ keepAliveTimeout: 0 }, async (request, response) => {
    // Reject requests from web pages. A browser sends `Origin` with every POST, and an exporter never does.
    const isAllowed = request.method === 'POST' && request.headers.origin === undefined;
    if (!isAllowed || !request.url?.startsWith(`${base}/`)) {
      response.writeHead(403, { connection: 'close' }).end();
      return;
    }
    try {
      onBody(await readJson(request));
      response.setHeader('content-type', 'application/json').end('{}');
    } catch (error) {
      const reason = describeError(error);
      onRefusal?.(reason);
      if (reason === TOO_LARGE) response.writeHead(413).end(reason);
      else response.writeHead(400, 'This receiver reads OTLP/JSON only').end(reason);
    }
  });
  let connections = 0;
  server.on('connection', (socket) => {
    connections++;
    socket.on('close', () => connections--);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    env: {
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${(server.address() as AddressInfo).port}${base}`,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
    },
    connections: () => connections,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

async function readJson(request: IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  let size = 0;
  // Read even an oversized body to the end. Otherwise the sender would see a broken connection and retry.
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= MAX_BYTES) chunks.push(chunk);
  }
  if (size > MAX_BYTES) throw new Error(TOO_LARGE);
  try {
    const body = Buffer.concat(chunks);
    const isZipped = request.headers['content-encoding'] === 'gzip';
    return JSON.parse(String(isZipped ? gunzipSync(body, { maxOutputLength: MAX_BYTES }) : body));
  } catch (error) {
    const isTooLarge = (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE';
    throw new Error(isTooLarge ? TOO_LARGE : 'it is not JSON');
  }
}
