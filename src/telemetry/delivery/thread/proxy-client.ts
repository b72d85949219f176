// A minimal HTTP proxy client. The usual proxy agent packages are not used, because they present a proxy's
// refusal as the collector's response, and have no timeout.
import http, { type ClientRequest, type RequestOptions } from 'node:http';
import type * as Https from 'node:https';
import { isIP, type Socket } from 'node:net';
import { describeError } from '../../../base/diag.js';
import { isDescriptorShortage } from '../file-descriptors.js';
import { OUT_OF_DESCRIPTORS, type Outcome } from './outcome.js';
import { type CollectorAddress, type ProxyServer, withoutBrackets } from './proxy-rule.js';

/** An export has failed at the proxy, before it reached the collector. */
export class ProxyError extends Error {
  readonly outcome: Outcome;

  /** `cause` is the status of the proxy's response, or the error that prevented a response. */
  constructor({ variable }: ProxyServer, cause: number | Error) {
    const isResponse = typeof cause === 'number';
    super(
      isResponse
        ? `the proxy answered ${cause} ${http.STATUS_CODES[cause] ?? ''}`.trim()
        : `the proxy could not be reached (${describeError(cause)})`,
    );
    const suspect = cause === 407 ? `the credentials in ${variable}` : `the proxy that ${variable} names`;
    const failure = { problem: this.message, remedy: `check ${suspect}, or add the collector to NO_PROXY` };
    const isNotListening =
      !isResponse && /ECONNREFUSED|ENOTFOUND/.test(`${(cause as NodeJS.ErrnoException).code}`);
    if (isDescriptorShortage(cause)) {
      this.outcome = OUT_OF_DESCRIPTORS;
    } else if (isNotListening) {
      this.outcome = { failure: { ...failure, reason: 'refused' }, retry: 'refused' };
    } else if (isResponse && cause < 500 && cause !== 429) {
      this.outcome = { failure: { ...failure, reason: 'rejected' } };
    } else {
      this.outcome = { failure: { ...failure, reason: 'unavailable' }, retry: 'later' };
    }
  }
}

/** Returns `node:http` or `node:https`, depending on the proxy's URL. */
export function getHttpModule({ url }: ProxyServer): Pick<typeof http, 'request' | 'Agent'> {
  return url.protocol === 'https:' ? (require('node:https') as typeof Https) : http;
}

export function requestViaProxy(proxy: ProxyServer, options: RequestOptions): ClientRequest {
  const { url, credentials } = proxy;
  const authorization = credentials && {
    'proxy-authorization': `Basic ${Buffer.from(credentials).toString('base64')}`,
  };
  const host = withoutBrackets(url.hostname);
  // Without `servername`, Node would check the proxy's certificate against the `Host` header, which names the
  // collector.
  const servername = isIP(host) ? '' : host;
  const proxyOptions = {
    ...options,
    host,
    servername,
    port: url.port,
    headers: { ...options.headers, ...authorization },
  };
  return getHttpModule(proxy).request(proxyOptions);
}

/**
 * Opens a connection to the collector with a CONNECT request. The promise rejects with a `ProxyError`, or
 * with the abort error if `signal` aborts.
 */
export function openTunnel(
  proxy: ProxyServer,
  { host, port }: CollectorAddress,
  signal: AbortSignal,
): Promise<Socket> {
  const path = `${host}:${port}`;
  return new Promise((resolve, reject) => {
    requestViaProxy(proxy, { method: 'CONNECT', path, headers: { host: path }, agent: false, signal })
      .on('connect', ({ statusCode = 0 }, socket, head) => {
        // `head` holds any bytes from the collector that arrived together with the proxy's response, as an
        // HTTP/2 server's first frame may. Put them back for the next reader.
        if (head.length > 0) socket.unshift(head);
        if (statusCode >= 200 && statusCode < 300) return resolve(socket);
        socket.destroy();
        reject(new ProxyError(proxy, statusCode));
      })
      .on('error', (error) => reject(signal.aborted ? error : new ProxyError(proxy, error)))
      .end();
  });
}
