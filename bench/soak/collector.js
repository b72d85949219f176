import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { retryInfo } from '../../test/support/collectors.js';
import { deafPort } from '../../test/support/deaf-port.js';
import { otlpSpanNames } from '../receiver/otlp.js';

const NOTHING = Buffer.alloc(0);

/** Each listens on a port, gives `take` the body of an export of spans, and says its verdict in the protocol's way. */
const LISTENERS = {
  'http/protobuf': (port, take) =>
    serveHttp(port, (body, response) => {
      const { hang, drip, status = 200, waitMs, reply } = take(body);
      if (drip) {
        const dripping = setInterval(() => response.write('.'), 100);
        response.on('close', () => clearInterval(dripping));
      } else if (!hang) response.writeHead(status, waitMs ? { 'retry-after': waitMs / 1000 } : {}).end(reply);
    }),

  async grpc(wanted, take) {
    const server = new grpc.Server();
    const same = (bytes) => bytes;
    function handle(call, done) {
      const { hang, drip, status, waitMs, reply } = take(call.request);
      if (drip) call.sendMetadata(new grpc.Metadata());
      if (drip || hang) return;
      if (!status) return done(null, reply);
      const code = status === 503 ? grpc.status.UNAVAILABLE : grpc.status.RESOURCE_EXHAUSTED;
      done({ code, details: reply, ...(waitMs && { metadata: retryInfo(waitMs) }) });
    }
    server.register(
      '/opentelemetry.proto.collector.trace.v1.TraceService/Export',
      handle,
      same,
      same,
      'unary',
    );
    const bind = promisify(server.bindAsync).bind(server);
    const port = await bind(`127.0.0.1:${wanted}`, grpc.ServerCredentials.createInsecure());
    return { port, close: () => server.forceShutdown() };
  },
};
export const PROTOCOLS = Object.keys(LISTENERS);

async function serveHttp(port, answer) {
  const server = createServer((request, response) => {
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => answer(Buffer.concat(chunks), response));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return { port: server.address().port, close: () => server.close().closeAllConnections() };
}

/** A collector that keeps only counts, and fails spans on demand. Metrics come as JSON, to a port that never fails. */
export async function startCollector(protocol) {
  const listen = (port) => LISTENERS[protocol](port, take);
  const metrics = await serveHttp(0, readMetrics);
  const profiles = await serveHttp(0, countProfile);
  let traces = await listen(0);
  const { port } = traces;
  let isListening = true;

  const collector = {
    url: `http://127.0.0.1:${port}`,
    env: {
      OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: protocol,
      OTEL_EXPORTER_OTLP_METRICS_PROTOCOL: 'http/json',
      OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: `http://127.0.0.1:${metrics.port}`,
      OTEL_EXPORTER_OTLP_PROFILES_PROTOCOL: 'http/protobuf',
      OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT: `http://127.0.0.1:${profiles.port}`,
    },
    /** `{ hang }`, `{ drip }`, `{ status, waitMs }`, `{ maxBytes }` or `{ rejects }`. */
    fault: {},
    spans: 0,
    /** The number of spans with each name that a check has added as a key. */
    spansByName: new Map(),
    profiles: 0,
    /** Of spans, whatever became of them. */
    exports: 0,
    /** The points of each metric in its latest export. */
    points: new Map(),
    async refuse() {
      // A batch that has been counted must get its answer.
      collector.fault = { hang: true };
      await sleep(100);
      isListening = false;
      traces.close();
    },
    async goDeaf() {
      await collector.refuse();
      traces = await deafPort(port);
    },
    async recover() {
      collector.fault = {};
      if (isListening) return;
      await traces.close();
      traces = await listen(port);
      isListening = true;
    },
    close: () => Promise.all([traces.close(), metrics.close(), profiles.close()]),
  };

  function take(body) {
    const { fault } = collector;
    collector.exports++;
    if (fault.hang || fault.drip || fault.status) return fault;
    if (body.length > fault.maxBytes) return { status: 413, reply: 'Received message larger than max' };
    let count = 0;
    for (const name of otlpSpanNames(body)) {
      count++;
      if (collector.spansByName.has(name))
        collector.spansByName.set(name, collector.spansByName.get(name) + 1);
    }
    const rejected = Math.min(count, fault.rejects ?? 0);
    collector.spans += count - rejected;
    // ExportTraceServiceResponse.partial_success.rejected_spans, which fits in one byte.
    return { reply: rejected ? Buffer.from([0x0a, 2, 0x08, rejected]) : NOTHING };
  }

  function countProfile(_body, response) {
    collector.profiles++;
    response.end();
  }

  function readMetrics(body, response) {
    for (const { scope, metrics } of JSON.parse(body).resourceMetrics.flatMap((each) => each.scopeMetrics)) {
      for (const { name, sum, gauge, histogram } of metrics)
        collector.points.set(`${scope.name} ${name}`, (sum ?? gauge ?? histogram).dataPoints);
    }
    response.end();
  }

  return collector;
}
