import assert from 'node:assert/strict';
import { once } from 'node:events';
import http2 from 'node:http2';
import { createRequire } from 'node:module';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { withGrpcCollector, withHttpCollector } from '../../support/collectors.js';
import { importSource } from '../../support/unit.js';

/** More than the kernel buffers for a connection, so the write stays pending until the collector reads. */
const LARGE_BYTES = 64 * 1024 * 1024;

const bytes = (size) => new Uint8Array(size).fill(7);

async function withServer(server, test) {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    await test(`http://127.0.0.1:${server.address().port}`);
  } finally {
    server.close();
    for (const socket of sockets) socket.destroy();
  }
}

describe('a route of the export worker', () => {
  let Route;
  before(async () => {
    // The source loads `node:http2` with `require`, as the build is CommonJS.
    globalThis.require ??= createRequire(import.meta.url);
    ({ Route } = await importSource('src/telemetry/delivery/thread/route.ts'));
  });

  function deliver(url, protocol, request, timeoutMs = 60_000) {
    const destination = { signal: 'traces', protocol, url, headers: {}, tls: {}, timeoutMs };
    return new Route(destination, {}).deliver(request, 1, () => {});
  }

  for (const [protocol, withCollector] of [
    ['http/protobuf', withHttpCollector],
    ['grpc', withGrpcCollector],
  ]) {
    it(`frees the buffer of a request that it has delivered over ${protocol}`, function () {
      if (!ArrayBuffer.prototype.transfer) this.skip();
      return withCollector(async ({ url, requests }) => {
        const request = bytes(1000);
        assert.equal((await deliver(url, protocol, request)).failure, undefined);
        assert.deepEqual(requests[0].body, Buffer.from(bytes(1000)));
        assert.equal(request.buffer.detached, true);
      });
    });
  }

  it('keeps the buffer while an HTTP collector that has responded early is yet to read it', () => {
    const server = net.createServer();
    return withServer(server, async (url) => {
      const request = bytes(LARGE_BYTES);
      const delivered = deliver(url, 'http/protobuf', request);
      const [socket] = await once(server, 'connection');
      await once(socket, 'readable');
      socket.write('HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n');
      assert.equal((await delivered).failure, undefined);
      assert.equal(request.length, LARGE_BYTES);
    });
  });

  it('keeps the buffer when a gRPC collector has responded without reading it', () => {
    const server = http2.createServer().on('stream', (stream) => {
      stream.on('error', () => {}).pause();
      stream.respond({ ':status': 200, 'grpc-status': '0' }, { endStream: true });
    });
    return withServer(server, async (url) => {
      const request = bytes(LARGE_BYTES);
      assert.equal((await deliver(url, 'grpc', request)).failure, undefined);
      assert.equal(request.length, LARGE_BYTES);
    });
  });

  it('sends the same bytes again when it retries', () =>
    withHttpCollector(
      async ({ url, requests }) => {
        assert.equal((await deliver(url, 'http/protobuf', bytes(1000))).failure, undefined);
        const expected = Buffer.from(bytes(1000));
        assert.deepEqual(
          requests.map(({ body }) => body),
          [expected, expected],
        );
      },
      (response, count) => response.writeHead(count === 1 ? 503 : 200).end(),
    ));

  it('closes the connection of an HTTP request that has timed out', () => {
    const server = net.createServer();
    return withServer(server, async (url) => {
      const receivedUntilClose = once(server, 'connection').then(([socket]) => buffer(socket));
      const { failure } = await deliver(url, 'http/protobuf', bytes(1000), 500);
      assert.equal(failure.reason, 'timeout');
      await receivedUntilClose;
    });
  });
});
