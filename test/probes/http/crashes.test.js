import assert from 'node:assert/strict';
import { attempt, run, warnings } from '../../support/run.js';
import { assertAttributes, only } from '../../support/spans.js';
import {
  assertFailed,
  assertSucceeded,
  clientSpan,
  exceptionOf,
  KIT,
  otherEvents,
  serverSpan,
} from './support.js';

async function app({ http, http2, kit, listen, send, closedPort, input: { paths, survive } }) {
  const refused = `http://127.0.0.1:${await closedPort()}/refused`;
  const fail = () => {
    throw new RangeError('out of stock');
  };
  const handlers = {
    throw: fail,
    reject: () => Promise.resolve().then(fail),
    timer: () => setTimeout(fail),
    body: (request) => request.resume().on('end', fail),
    finish: (_request, response) => response.end(fail),
    outgoing: () => http.get(refused).on('error', fail),
    exit: () => process.exit(3),
    'exit-after-end': (_request, response) => response.end('bye', () => process.exit(0)),
  };
  let current;
  const handle = (request, response) => {
    current = response;
    handlers[request.url.split('/')[2]](request, response);
  };
  if (survive) process.on('uncaughtException', () => current.headersSent || current.writeHead(500).end());
  const [server, server2] = [http.createServer(handle), http2.createServer(handle)];
  const port = await listen(server);
  const session = http2.connect(`http://127.0.0.1:${await listen(server2)}`);
  for (const path of paths) {
    if (path.startsWith('/1/')) await send(port, `POST ${path}`, {}, 'slow', 'body');
    else await kit.streamOutcome(session.request({ ':method': 'POST', ':path': path }).end('body'));
  }
  session.close();
  server.close();
  server2.close();
}

// CommonJS apps start faster, so only the tests of what Node prints when it crashes run as ESM.
const options = (input, env) => ({
  format: 'cjs',
  imports: { http: 'node:http', http2: 'node:http2', ...KIT },
  input,
  env,
});

function assertException(attributes) {
  assertAttributes({ attributes }, { 'exception.type': 'RangeError', 'exception.message': 'out of stock' });
  assert.match(attributes['exception.stacktrace'], /^RangeError: out of stock\n +at .*app\.[cm]js/);
}

describe('a handler that ends the process', () => {
  for (const path of ['/1/throw', '/1/reject', '/1/body', '/2/throw']) {
    it(`delivers the span of ${path} with its exception, and dies as Node would`, async () => {
      const result = await attempt(app, { ...options({ paths: [path] }), format: 'esm' });
      assert.equal(result.code, 1);
      assert.match(result.stderr, /^file:.*app\.mjs:\d+\n +throw new RangeError\('out of stock'\);\n/);
      assert.deepEqual(warnings(result), []);
      const span = serverSpan(result, path);
      assertFailed(span, 'RangeError');
      assert.equal(span.status.message, 'out of stock');
      assertException(exceptionOf(span));
    });
  }

  it('delivers its exception without failing a request that was answered in full', async () => {
    const result = await attempt(app, options({ paths: ['/1/finish'] }));
    assert.deepEqual(warnings(result), []);
    const span = serverSpan(result, '/1/finish');
    assert.deepEqual([result.code, span.status.code], [1, 'unset']);
    assertException(exceptionOf(span));
  });

  it('delivers its span as unfinished when it calls process.exit', async () => {
    const result = await attempt(app, options({ paths: ['/1/exit'] }));
    assert.deepEqual([result.code, result.stderr], [3, '']);
    assertSucceeded(serverSpan(result, '/1/exit'));
    assertAttributes(serverSpan(result, '/1/exit'), { 'probewright.unfinished': true });
  });

  for (const path of ['/1/exit-after-end', '/2/exit-after-end']) {
    it(`delivers the span of ${path} as a success`, async () => {
      const span = serverSpan(await run(app, options({ paths: [path] })), path);
      assertSucceeded(span);
      assertAttributes(span, { 'http.response.status_code': 200 });
    });
  }
});

describe('an uncaught exception that the app survives', () => {
  const paths = ['/1/', '/2/'].flatMap((version) =>
    ['throw', 'reject', 'timer', 'body', 'outgoing'].map((how) => version + how),
  );
  const surviving = (paths, signal) =>
    run(app, options({ paths, survive: true }, { OTEL_SEMCONV_EXCEPTION_SIGNAL_OPT_IN: signal }));
  let result;
  before(async () => {
    result = await surviving(paths);
  });

  for (const path of paths) {
    it(`is recorded on the span of ${path}`, () => {
      assertFailed(serverSpan(result, path), '500');
      assertException(exceptionOf(serverSpan(result, path)));
    });
  }

  it('makes no log record by default', () => assert.deepEqual(result.logs, []));

  for (const [signal, events] of [
    ['logs', 0],
    ['logs/dup', 1],
  ]) {
    it(`makes a log record and ${events} span events under "${signal}"`, async () => {
      const logged = await surviving(['/1/outgoing'], signal);
      for (const [span, severity] of [
        [serverSpan(logged, '/1/outgoing'), 17],
        [clientSpan(logged, '/refused'), 13],
      ]) {
        const log = only(logged.logs, ({ eventName }) => eventName === `http.${span.kind}.request.exception`);
        assert.deepEqual([log.severity, log.traceId, log.spanId], [severity, span.traceId, span.spanId]);
        assert.deepEqual([otherEvents(span).length, span.status.code], [events, 'error']);
        if (span.kind === 'server') assertException(log.attributes);
      }
    });
  }
});
