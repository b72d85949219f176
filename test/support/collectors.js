import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import grpc from '@grpc/grpc-js';
import protobuf from 'protobufjs';

const schema = protobuf.loadSync(fileURLToPath(new URL('./otlp.proto', import.meta.url)));
const TYPES = { traces: 'Traces', metrics: 'Metrics', logs: 'Logs' };

/** The names of the spans or metrics in a protobuf export, or the event names of its log records. */
export function namesIn(signal, bytes) {
  const { groups } = schema.lookupType(TYPES[signal]).decode(bytes);
  return groups.flatMap(({ scopes }) => scopes.flatMap(({ items }) => items.map((item) => item.name)));
}

/** The histograms of a protobuf export, in the shape of OTLP/JSON. */
export function histogramsIn(bytes) {
  const type = schema.lookupType('Histograms');
  const json = JSON.stringify(
    type.toObject(type.decode(bytes), { longs: String, bytes: String, arrays: true }),
  );
  return JSON.parse(json, (key, value) =>
    key.endsWith('Id') ? Buffer.from(value, 'base64').toString('hex') : value,
  );
}

/**
 * Starts an OTLP/HTTP collector, and calls `test({ url, requests })`, where `requests` fills as exports
 * arrive. `respond(response, requestCount)` writes each response. Pass `{ key, cert }` as `tls` to serve
 * HTTPS.
 */
export async function withHttpCollector(test, respond = (response) => response.end(), tls) {
  const requests = [];
  const server = (tls ? https.createServer(tls) : http.createServer()).on(
    'request',
    async (request, response) => {
      const sent = await buffer(request);
      const body = request.headers['content-encoding'] === 'gzip' ? gunzipSync(sent) : sent;
      requests.push({ url: request.url, headers: request.headers, body });
      respond(response, requests.length);
    },
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    return await test({ url: `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`, requests });
  } finally {
    server.close().closeAllConnections();
  }
}

/**
 * Like `withHttpCollector`, for OTLP over gRPC. `respond` receives the gRPC callback instead of a response.
 */
export async function withGrpcCollector(
  test,
  respond = (done) => done(null, Buffer.alloc(0)),
  tls,
  address = '127.0.0.1:0',
) {
  const requests = [];
  const server = new grpc.Server();
  const identity = (bytes) => bytes;
  for (const [signal, service] of Object.entries({
    traces: 'trace.v1.Trace',
    metrics: 'metrics.v1.Metrics',
    logs: 'logs.v1.Logs',
    profiles: 'profiles.v1development.Profiles',
  })) {
    const handle = ({ request, metadata }, done) => {
      requests.push({ signal, headers: metadata.getMap(), body: request });
      respond(done, requests.length);
    };
    const path = `/opentelemetry.proto.collector.${service}Service/Export`;
    server.register(path, handle, identity, identity, 'unary');
  }
  const port = await promisify(server.bindAsync).call(
    server,
    address,
    tls
      ? grpc.ServerCredentials.createSsl(
          tls.ca ? Buffer.from(tls.ca) : null,
          [{ private_key: Buffer.from(tls.key), cert_chain: Buffer.from(tls.cert) }],
          tls.requestCert ?? false,
        )
      : grpc.ServerCredentials.createInsecure(),
  );
  try {
    return await test({ url: `${tls ? 'https' : 'http'}://${address.split(':')[0]}:${port}`, requests });
  } finally {
    server.forceShutdown();
  }
}

/** Returns the gRPC trailer that requests a retry after `ms`: a `google.rpc.Status` with one `RetryInfo`. */
export function retryInfo(ms) {
  const field = (number, write) => write(protobuf.Writer.create().uint32((number << 3) | 2)).finish();
  const nested = (number, bytes) => field(number, (writer) => writer.bytes(bytes));
  const duration = protobuf.Writer.create()
    .uint32(8)
    .int64(Math.floor(ms / 1000))
    .uint32(16)
    .int32((ms % 1000) * 1e6)
    .finish();
  const type = field(1, (writer) => writer.string('type.googleapis.com/google.rpc.RetryInfo'));
  const metadata = new grpc.Metadata();
  metadata.set(
    'grpc-status-details-bin',
    Buffer.from(nested(3, Buffer.concat([type, nested(2, nested(1, duration))]))),
  );
  return metadata;
}
