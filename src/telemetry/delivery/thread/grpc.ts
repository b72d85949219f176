// OTLP over gRPC is one unary call, which takes far less than a gRPC library: a framed message on an HTTP/2 stream.
import type * as Http2 from 'node:http2';
import { unescape as decode } from 'node:querystring';
import { STATUS_NAMES } from '../../../base/grpc-statuses.js';
import { numberIn, valuesOf } from '../../otlp/reader.js';
import type { Destination } from '../protocol.js';
import { type ConnectionTarget, openConnection } from './connection.js';
import { RETRYABLE_STATUSES } from './http.js';
import {
  MAX_RESPONSE_BYTES,
  type Outcome,
  outcomeOfError,
  outcomeOfSuccess,
  type Send,
  sanitizeMessage,
  TOO_LARGE_MESSAGE,
  withDetail,
} from './outcome.js';

const SERVICES = { traces: 'trace.v1.Trace', metrics: 'metrics.v1.Metrics', logs: 'logs.v1.Logs' };
const RETRYABLE = ['CANCELLED', 'DEADLINE_EXCEEDED', 'ABORTED', 'OUT_OF_RANGE', 'UNAVAILABLE', 'DATA_LOSS'];
/** A byte that says whether the message is compressed, and four bytes for its length. */
const FRAME_HEADER_BYTES = 5;
/** `grpc-timeout` has eight digits at most. */
const MAX_GRPC_TIMEOUT_MS = 99_999_999;

export function grpcSender(target: ConnectionTarget): Send {
  const { connect, constants } = require('node:http2') as typeof Http2;
  const { destination, url, collector } = target;
  const headers = {
    ...destination.headers,
    ':method': 'POST',
    ':path': `/opentelemetry.proto.collector.${SERVICES[destination.signal]}Service/Export`,
    'content-type': 'application/grpc',
    te: 'trailers',
    ...(destination.isGzipped && { 'grpc-encoding': 'gzip' }),
  };
  let current: Promise<Http2.ClientHttp2Session> | undefined;

  function sessionFor(signal: AbortSignal): Promise<Http2.ClientHttp2Session> {
    if (current) return current;
    const forget = () => {
      if (current === opening) current = undefined;
    };
    const opening = openConnection(target, 'h2', signal).then((socket) =>
      connect(collector ? url.origin : 'http://localhost', {
        createConnection: () => socket,
        maxSessionMemory: 100,
      })
        .on('error', forget)
        .on('goaway', forget)
        .on('close', forget),
    );
    opening.catch(forget);
    current = opening;
    return opening;
  }

  function call(session: Http2.ClientHttp2Session, body: Uint8Array, signal: AbortSignal, timeoutMs: number) {
    return new Promise<Outcome>((resolve) => {
      const deadline = timeoutMs <= MAX_GRPC_TIMEOUT_MS && { 'grpc-timeout': `${Math.ceil(timeoutMs)}m` };
      const stream = session.request({ ...headers, ...deadline });
      const metadata: Http2.IncomingHttpHeaders = {};
      const chunks: Buffer[] = [];
      let size = 0;
      let failure: unknown = Object.assign(new Error('it closed the call without a status'), {
        code: 'ECONNRESET',
      });
      const cancel = () => {
        stream.close(constants.NGHTTP2_CANCEL);
        // The connection may be dead, so the next call opens a new one. Other calls on this session continue.
        current = undefined;
        session.close();
      };
      signal.addEventListener('abort', cancel);
      const finish = () => {
        signal.removeEventListener('abort', cancel);
        stream.destroy();
        resolve(
          outcomeOf(metadata, Buffer.concat(chunks).subarray(FRAME_HEADER_BYTES), destination) ??
            outcomeOfError(failure),
        );
      };
      stream
        .on('response', (head) => Object.assign(metadata, head))
        .on('trailers', (trailers) => Object.assign(metadata, trailers))
        .on('data', (chunk: Buffer) => {
          size += chunk.length;
          if (size <= MAX_RESPONSE_BYTES) chunks.push(chunk);
        })
        .on('error', (error) => {
          failure = error;
        })
        // A collector that refuses a large message need not read the rest of it.
        .on('end', () => ':status' in metadata && finish())
        .on('close', finish);
      const head = Buffer.alloc(FRAME_HEADER_BYTES, destination.isGzipped ? 1 : 0);
      head.writeUInt32BE(body.length, 1);
      stream.write(head);
      stream.end(body);
    });
  }

  return (body, signal, timeoutMs) =>
    sessionFor(signal)
      .then((session) => call(session, body, signal, timeoutMs))
      .catch((error) =>
        // The connection was being made for an earlier call, which has timed out.
        error?.name === 'AbortError'
          ? outcomeOfError(Object.assign(new Error('connect ETIMEDOUT'), { code: 'ETIMEDOUT' }))
          : outcomeOfError(error),
      );
}

function outcomeOf(
  metadata: Http2.IncomingHttpHeaders,
  message: Buffer,
  destination: Destination,
): Outcome | undefined {
  const { 'grpc-status': code, ':status': status } = metadata;
  if (code === '0') return outcomeOfSuccess(message, destination);
  if (code === undefined) {
    if (status === undefined || Number(status) === 200) return undefined;
    const problem = `it answered with HTTP status ${status}`;
    return RETRYABLE_STATUSES.includes(status)
      ? { failure: { problem, reason: 'unavailable' }, retry: 'later' }
      : { failure: { problem, reason: 'rejected' } };
  }
  const name = STATUS_NAMES[Number(code)] ?? 'UNKNOWN';
  const detail = sanitizeMessage(decode(String(metadata['grpc-message'] ?? '')), destination);
  const problem = withDetail(`it answered ${name}`, detail);
  const retryAfterMs = retryInfoIn(metadata['grpc-status-details-bin']);
  const isExhausted = name === 'RESOURCE_EXHAUSTED';
  if (!RETRYABLE.includes(name) && !(isExhausted && retryAfterMs !== undefined))
    return {
      failure: { problem, reason: 'rejected' },
      isTooLarge: isExhausted && TOO_LARGE_MESSAGE.test(detail),
    };
  const reason = name === 'DEADLINE_EXCEEDED' ? 'timeout' : 'unavailable';
  return { failure: { problem, reason }, retry: 'later', retryAfterMs: retryAfterMs || undefined };
}

/** The delay of a `google.rpc.RetryInfo` among the details of a `google.rpc.Status`. */
function retryInfoIn(header: unknown): number | undefined {
  try {
    const details = valuesOf(Buffer.from(String(header ?? ''), 'base64'), 3);
    const info = details.find((any) => valuesOf(any, 1).join().endsWith('/google.rpc.RetryInfo'));
    const [delay] = valuesOf(valuesOf(info, 2)[0], 1);
    return info && Math.max(0, numberIn(delay, 1) * 1000 + numberIn(delay, 2) / 1e6);
  } catch {
    return undefined;
  }
}
