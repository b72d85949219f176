import {
  Agent,
  type ClientRequest,
  type IncomingMessage,
  type RequestOptions,
  request,
  STATUS_CODES,
} from 'node:http';
import type { Socket } from 'node:net';
import { valuesOf } from '../../otlp/reader.js';
import { type ConnectionTarget, openConnection } from './connection.js';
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
import { clientOf, ProxyError, requestViaProxy } from './proxy-client.js';
import { credentialsIn } from './proxy-rule.js';

export const RETRYABLE_STATUSES: readonly unknown[] = [429, 502, 503, 504];

/** OTLP over HTTP. A proxy forwards a request to an `http` collector, and tunnels one to an `https` collector. */
export function httpSender(target: ConnectionTarget): Send {
  const { destination, url, collector, proxy } = target;
  const forwardProxy = collector?.isSecure ? undefined : proxy;
  const agent = forwardProxy
    ? new (clientOf(forwardProxy).Agent)({ keepAlive: true })
    : Object.assign(new Agent({ keepAlive: true }), {
        createConnection(
          { until }: { until: AbortSignal },
          done: (error: unknown, socket?: Socket) => void,
        ): void {
          openConnection(target, 'http/1.1', until).then((socket) => done(null, socket), done);
        },
      });
  const headers = {
    host: url.host,
    ...destination.headers,
    'content-type': destination.protocol === 'http/json' ? 'application/json' : 'application/x-protobuf',
    ...(destination.isGzipped && { 'content-encoding': 'gzip' }),
  };
  const auth = credentialsIn(url);
  const path = (forwardProxy ? url.origin : '') + url.pathname + url.search;

  function start(signal: AbortSignal): ClientRequest {
    // Node passes every option except `signal` on to `createConnection`, so the signal is repeated as `until`.
    const options = { method: 'POST', path, headers, auth, agent, signal, until: signal } as RequestOptions;
    return forwardProxy ? requestViaProxy(forwardProxy, options) : request(options);
  }

  function outcomeOf(response: IncomingMessage, body: Buffer): Outcome {
    const { statusCode: status = 0, headers: responseHeaders } = response;
    if (status >= 200 && status < 300) return outcomeOfSuccess(body, destination);
    // 407 is the only status that certainly comes from the proxy and not from the collector.
    if (forwardProxy && status === 407) return new ProxyError(forwardProxy, status).outcome;
    const detail = sanitizeMessage(messageIn(body, responseHeaders['content-type'] ?? ''), destination);
    const who = forwardProxy ? 'the proxy or the collector' : 'it';
    const problem = withDetail(`${who} answered ${status} ${STATUS_CODES[status] ?? ''}`.trim(), detail);
    if (RETRYABLE_STATUSES.includes(status))
      return {
        failure: { problem, reason: 'unavailable' },
        retry: 'later',
        retryAfterMs: delayIn(responseHeaders['retry-after']),
      };
    // The OpenTelemetry Collector rejects an oversized request with 400.
    const isTooLarge = status === 413 || (status === 400 && TOO_LARGE_MESSAGE.test(detail));
    return { failure: { problem, reason: 'rejected' }, isTooLarge };
  }

  return (body, signal) =>
    new Promise((resolve) => {
      let hasResponse = false;
      start(signal)
        .on('error', (error: NodeJS.ErrnoException) => {
          // A collector may refuse a large body, and hang up before it is all sent.
          if (hasResponse) return;
          // With a forwarding proxy, a failure to connect is the proxy's and not the collector's.
          const isProxyFault = forwardProxy && error.code !== 'ECONNRESET' && error.code !== 'EPIPE';
          resolve(outcomeOfError(isProxyFault ? new ProxyError(forwardProxy, error) : error));
        })
        .on('response', (response) => {
          hasResponse = true;
          const chunks: Buffer[] = [];
          let size = 0;
          response.on('data', (chunk: Buffer) => {
            chunks.push(chunk);
            size += chunk.length;
            if (size > MAX_RESPONSE_BYTES) response.destroy();
          });
          response
            .on('error', () => {})
            .on('close', () => resolve(outcomeOf(response, Buffer.concat(chunks))));
        })
        .end(body);
    });
}

/** The message in an error response. OTLP specifies a `Status` body, but a gateway may send any JSON, HTML or text. */
function messageIn(body: Buffer, type: string): string {
  const text = body.toString();
  try {
    if (type.includes('protobuf')) return valuesOf(body, 2).join();
    const { message, error } = JSON.parse(text);
    return [message, error?.message, error].find((each) => typeof each === 'string') ?? text;
  } catch {
    return type.includes('html') ? text.replace(/<[^<>]*>/g, ' ') : text;
  }
}

/** Parses `Retry-After`, which is a number of seconds or a date, into milliseconds. */
function delayIn(header = ''): number | undefined {
  const ms = /^\d+(\.\d+)?$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return ms > 0 ? ms : undefined;
}
