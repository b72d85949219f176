import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';

/** A host name that does not resolve. The proxy maps it to loopback, and refuses all other hosts. */
export const BEHIND_PROXY = 'collector.test';

/**
 * Runs `test` with an HTTP proxy on loopback that supports forwarding and CONNECT, and records its requests
 * in `asked`. If `refusal` is a status, every request gets that status. If it is `'silence'`, no request gets
 * a response. With `tls`, the proxy listens with HTTPS.
 */
export async function withProxy(test, { refusal, tls } = {}) {
  const asked = [];
  const sockets = new Set();
  function statusFor({ method, url, headers }) {
    const target = new URL(method === 'CONNECT' ? `tunnel://${url}` : url);
    asked.push({ method, url, headers });
    return { port: target.port, status: refusal ?? (target.hostname === BEHIND_PROXY ? 200 : 403) };
  }

  const server = tls ? https.createServer(tls) : http.createServer();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  server.on('request', (request, response) => {
    const { port, status } = statusFor(request);
    if (status === 'silence') return;
    if (status !== 200) return request.resume().on('end', () => response.writeHead(status).end());
    const { 'proxy-authorization': _, ...headers } = request.headers;
    const path = new URL(request.url).pathname;
    const upstream = http.request({ host: '127.0.0.1', port, path, method: 'POST', headers, agent: false });
    upstream.on('response', (reply) => reply.pipe(response.writeHead(reply.statusCode)));
    request.pipe(upstream).on('error', () => response.writeHead(502).end());
  });
  server.on('connect', (request, socket) => {
    const { port, status } = statusFor(request);
    if (status === 'silence') return;
    if (status !== 200) return socket.end(`HTTP/1.1 ${status} No\r\n\r\n`);
    const upstream = net.connect(port, '127.0.0.1', () => {
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(upstream).pipe(socket);
    });
    sockets.add(upstream.on('error', () => socket.end('HTTP/1.1 502 Bad Gateway\r\n\r\n')));
  });

  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    return await test({ host: `127.0.0.1:${server.address().port}`, asked });
  } finally {
    server.close();
    for (const socket of sockets) socket.destroy();
  }
}
