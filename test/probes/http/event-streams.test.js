import assert from 'node:assert/strict';
import { runAndCompare } from '../../support/run.js';
import { assertFailed, assertSucceeded, serverSpan } from './support.js';

async function streams({ http, http2, net, PassThrough, pipeline, listen, once, sleep }) {
  let source;
  let closed;
  function handle(request, response) {
    closed = new Promise((resolve) => response.on('close', resolve));
    const type = request.url.endsWith('/download') ? 'text/plain' : 'text/event-stream; charset=utf-8';
    response.writeHead(200, { 'Content-Type': type });
    source = new PassThrough();
    source.write('data: 1\n\n');
    pipeline(source, response, () => {});
  }
  const ignore = () => {};
  const fail = () => source.destroy(new RangeError('no more events'));

  const server = http.createServer(handle);
  const port = await listen(server);
  const leave = (socket) => socket.destroy();
  const reset = (socket) => socket.resetAndDestroy();
  for (const [how, end] of Object.entries({ leave, reset, download: leave, fail })) {
    const socket = net.connect(port, '127.0.0.1').on('error', ignore);
    socket.write(`GET /1/${how} HTTP/1.1\r\nhost: shop\r\n\r\n`);
    await once(socket, 'data');
    end(socket);
    await closed;
    socket.destroy();
  }
  server.close();

  const server2 = http2.createServer(handle);
  const port2 = await listen(server2);
  const cancel = (_socket, stream) => stream.close(http2.constants.NGHTTP2_CANCEL);
  for (const [how, end] of Object.entries({ cancel, leave, reset, download: cancel, fail })) {
    const socket = net.connect(port2, '127.0.0.1');
    // Node does not allow resetting a session's socket, so the connection goes through a relay.
    const near = net.createServer((each) =>
      each.on('error', ignore).pipe(socket.on('error', ignore)).pipe(each),
    );
    const session = http2.connect(`http://127.0.0.1:${await listen(near)}`).on('error', ignore);
    const stream = session.request({ ':path': `/2/${how}` }).on('error', ignore);
    await once(stream, 'data');
    await sleep(5);
    end(socket, stream);
    await closed;
    session.destroy();
    socket.destroy();
    near.close();
  }
  server2.close();
  return 'done';
}

// One module format is enough here. basics.test.js, in this folder and in ../http2, covers both.
describe('an event stream', () => {
  let result;
  before(async () => {
    const imports = {
      http: 'node:http',
      http2: 'node:http2',
      net: 'node:net',
      '{ PassThrough, pipeline }': 'node:stream',
    };
    result = await runAndCompare(streams, { format: 'cjs', imports });
  });

  for (const path of ['/1/leave', '/1/reset', '/2/cancel', '/2/leave', '/2/reset'])
    it(`does not fail when its client goes: ${path}`, () => assertSucceeded(serverSpan(result, path)));

  for (const version of [1, 2]) {
    it(`fails with its source, over HTTP/${version}`, () => {
      const span = serverSpan(result, `/${version}/fail`);
      assertFailed(span, 'RangeError');
      assert.equal(span.status.message, 'no more events');
    });

    it(`differs from a download that is left, over HTTP/${version}`, () =>
      assertFailed(serverSpan(result, `/${version}/download`), 'aborted'));
  }
});
