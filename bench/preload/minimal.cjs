// The least that a tracer can cost, as a lower bound for the agents. For each request it enters a context, writes one
// server span with 13 attributes straight to protobuf, and counts the duration. It has no redaction, sampling,
// propagation, routing or retries, and sends from the app's thread.
const { AsyncLocalStorage } = require('node:async_hooks');
const http = require('node:http');

const SPANS_PER_BATCH = 512;
const BOUNDARIES_MS = [5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10_000];
const SPAN_KIND_SERVER = 2;

const storage = new AsyncLocalStorage();
const durationCounts = new Uint32Array(BOUNDARIES_MS.length + 1);
const batch = Buffer.allocUnsafeSlow(SPANS_PER_BATCH * 1024);
const view = new DataView(batch.buffer);
let length = 0;
let spanCount = 0;

function varint(value) {
  return value < 128 ? [value] : [(value & 127) | 128, ...varint(value >>> 7)];
}

/** Encodes a protobuf field that has a length. */
function field(number, content) {
  const bytes = Buffer.from(content);
  return Buffer.concat([Buffer.from([(number << 3) | 2, ...varint(bytes.length)]), bytes]);
}

/** Returns a function that appends a value's bytes, which it encodes once. The benchmark has few distinct values. */
function cachingWriter(encode) {
  const encoded = new Map();
  return (value) => {
    if (value === undefined) return;
    if (!encoded.has(value)) encoded.set(value, encode(value));
    const bytes = encoded.get(value);
    batch.set(bytes, length);
    length += bytes.length;
  };
}

function attributeWriter(key) {
  return cachingWriter((value) => {
    const anyValue = typeof value === 'string' ? field(1, value) : [3 << 3, ...varint(value)];
    return field(9, Buffer.concat([field(1, key), field(2, anyValue)]));
  });
}

const writeName = cachingWriter((name) => field(5, name));
const writeMethod = attributeWriter('http.request.method');
const writeScheme = attributeWriter('url.scheme');
const writeVersion = attributeWriter('network.protocol.version');
const writeRoute = attributeWriter('http.route');
const writeStatus = attributeWriter('http.response.status_code');
const writePath = attributeWriter('url.path');
const writeQuery = attributeWriter('url.query');
const writeServerAddress = attributeWriter('server.address');
const writeServerPort = attributeWriter('server.port');
const writeClientAddress = attributeWriter('client.address');
const writePeerAddress = attributeWriter('network.peer.address');
const writePeerPort = attributeWriter('network.peer.port');
const writeUserAgent = attributeWriter('user_agent.original');

function writeRandomId(number, size) {
  batch[length++] = (number << 3) | 2;
  batch[length++] = size;
  for (const end = length + size; length < end; length += 4) view.setUint32(length, Math.random() * 2 ** 32);
}

function writeTime(number, performanceNow) {
  const nanoseconds = (performance.timeOrigin + performanceNow) * 1e6;
  batch[length++] = (number << 3) | 1;
  view.setUint32(length, nanoseconds % 2 ** 32, true);
  view.setUint32(length + 4, nanoseconds / 2 ** 32, true);
  length += 8;
}

function endSpan({ request, url, startTime }, response) {
  const endTime = performance.now();
  const { method, socket } = request;
  const queryAt = url.indexOf('?');
  const path = queryAt === -1 ? url : url.slice(0, queryAt);
  batch[length] = (2 << 3) | 2;
  length += 3;
  const start = length;
  writeRandomId(1, 16);
  writeRandomId(2, 8);
  writeName(method);
  batch[length++] = 6 << 3;
  batch[length++] = SPAN_KIND_SERVER;
  writeTime(7, startTime);
  writeTime(8, endTime);
  writeMethod(method);
  writeScheme('http');
  writeVersion(request.httpVersion);
  writeRoute(path);
  writeStatus(response.statusCode);
  writePath(path);
  writeQuery(queryAt === -1 ? undefined : url.slice(queryAt + 1));
  writeServerAddress('127.0.0.1');
  writeServerPort(socket.localPort);
  writeClientAddress(socket.remoteAddress);
  writePeerAddress(socket.remoteAddress);
  writePeerPort(socket.remotePort);
  writeUserAgent(request.headers['user-agent']);
  // The span's size is a varint of two bytes.
  batch[start - 2] = ((length - start) & 127) | 128;
  batch[start - 1] = (length - start) >>> 7;

  let bucket = 0;
  while (endTime - startTime > BOUNDARIES_MS[bucket]) bucket++;
  durationCounts[bucket]++;
  if (++spanCount === SPANS_PER_BATCH) sendBatch();
}

function sendBatch() {
  if (spanCount === 0) return;
  const body = field(1, field(2, batch.subarray(0, length)));
  length = 0;
  spanCount = 0;
  const url = `${process.env.OTEL_EXPORTER_OTLP_ENDPOINT}/v1/traces`;
  const headers = { 'content-type': 'application/x-protobuf' };
  http.request(url, { method: 'POST', headers }, (response) => response.resume()).end(body);
}

const { emit } = http.Server.prototype;
http.Server.prototype.emit = function (event, request, response) {
  // biome-ignore lint/complexity/noArguments: a rest parameter would allocate for each event
  if (event !== 'request') return emit.apply(this, arguments);
  const span = { request, url: request.url, startTime: performance.now() };
  response.on('finish', () => endSpan(span, response));
  return storage.run(span, () => emit.call(this, event, request, response));
};
process.on('beforeExit', sendBatch);
