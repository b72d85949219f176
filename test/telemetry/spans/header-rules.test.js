import assert from 'node:assert/strict';
import { withGrpc } from '../../probes/grpc/support.js';
import { run } from '../../support/run.js';
import { paths, runWith, serving, traceparent } from './support.js';

const ON_HEADER = `sampling:
  ratio: 0
  rules:
    - { attributes: { http.request.header.X-Debug: canary-* }, ratio: 1 }
    - { attributes: { http.request.header.constructor: '*' }, ratio: 1 }
    - { attributes: { rpc.request.header.x-debug: '*' }, ratio: 1 }`;
const REQUESTS = [['/yes', { 'x-debug': 'canary-1' }], ['/other', { 'x-debug': 'no' }], '/none'];

function assertNotExported({ spans, metrics }) {
  assert.doesNotMatch(JSON.stringify([spans, metrics]), /canary|x-debug/i);
}

describe('a sampling rule on a request header that is not captured', () => {
  const file = `file_format: "1.0"
tracer_provider:
  processors: [{ batch: { exporter: { otlp_http: { endpoint: "\${OTEL_EXPORTER_OTLP_ENDPOINT}/v1/traces", encoding: json } } } }]`;

  for (const [setup, options] of Object.entries({
    ESM: {},
    'CommonJS, under OTEL_CONFIG_FILE': {
      format: 'cjs',
      env: { OTEL_CONFIG_FILE: 'sdk.yml' },
      files: { 'sdk.yml': file },
    },
  })) {
    it(`matches, and the header is not exported (${setup})`, async () => {
      const result = await runWith(ON_HEADER, serving, { input: { requests: REQUESTS }, ...options });
      assert.deepEqual(paths(result.spans), ['/yes']);
      assertNotExported(result);
    });
  }

  it('keeps a failed request from being kept, whoever has decided not to sample it', async () => {
    const config = `sampling:
  ratio: 0
  keep: { errors: true }
  rules: [{ attributes: { http.request.header.x-debug: canary-* }, ratio: 0 }]`;
    const unsampled = { traceparent: traceparent('00') };
    const requests = [
      ['/fail/1', { 'x-debug': 'canary-1' }],
      ['/fail/2', { 'x-debug': 'canary-2', ...unsampled }],
      ['/fail/3', { 'x-debug': 'no', ...unsampled }],
      '/fail/4',
    ];
    const result = await runWith(config, serving, { input: { requests } });
    assert.deepEqual(paths(result.spans), ['/fail/3', '/fail/4']);
    assertNotExported(result);
  });

  it('matches over HTTP/2', async () => {
    const main = async ({ load, listen, input }) => {
      const http2 = await load('node:http2');
      const server = http2.createServer((_, response) => response.end());
      const session = http2.connect(`http://127.0.0.1:${await listen(server)}`);
      for (const [path, headers] of input.map((each) => [each].flat()))
        await new Promise((done) =>
          session
            .request({ ':path': path, ...headers })
            .resume()
            .on('close', done),
        );
      session.close();
      server.close();
    };
    // Without a propagator, the server does not follow the client's decision.
    const result = await runWith(ON_HEADER, main, { input: REQUESTS, env: { OTEL_PROPAGATORS: 'none' } });
    assert.deepEqual(paths(result.spans), ['/yes']);
    assertNotExported(result);
  });

  it('matches gRPC metadata, on the client and on the server', async () => {
    const main = async ({ grpc, kit }) => {
      const reply = (_, done) => done(null, 'ok');
      const { connect, close } = await kit.serve(grpc, { Yes: reply, No: reply });
      const client = connect();
      const metadata = new grpc.Metadata();
      metadata.add('x-debug', 'canary-1');
      await kit.answer((done) => client.Yes({}, metadata, done));
      await kit.answer((done) => client.No({}, done));
      close();
    };
    const result = await run(
      main,
      withGrpc({ files: { '.otel.yml': ON_HEADER }, env: { OTEL_PROPAGATORS: 'none' } }),
    );
    assert.deepEqual(result.spans.map(({ kind, name }) => `${kind} ${name}`).sort(), [
      'client shop.Cart/Yes',
      'server shop.Cart/Yes',
    ]);
    assertNotExported(result);
  });
});
