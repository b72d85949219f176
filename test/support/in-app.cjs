// Helpers for the code that runs inside a test app. They use only `node:net`, so they create no spans and
// load no library that a probe targets.
const { once } = require('node:events');
const net = require('node:net');

exports.once = once;

exports.sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Starts a server on a free loopback port, and returns the port. */
exports.listen = async (server) => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
};

/** Returns a loopback port on which nothing listens. */
exports.closedPort = async () => {
  const server = net.createServer();
  const port = await exports.listen(server);
  await once(server.close(), 'close');
  return port;
};

/**
 * Writes the chunks 15 ms apart, and returns everything that the server sent before it closed the connection.
 */
exports.exchange = async (port, ...chunks) => {
  const socket = net.connect(port, '127.0.0.1').setEncoding('latin1');
  let reply = '';
  socket.on('data', (text) => (reply += text)).on('error', () => {});
  const closed = new Promise((resolve) => socket.on('close', resolve));
  for (const [index, chunk] of chunks.entries()) {
    if (index > 0) await exports.sleep(15);
    socket.write(chunk, 'latin1');
  }
  await closed;
  return reply;
};

/** Sends a request such as `GET /path`, with its body in the given chunks. */
exports.send = async (port, line, headers = {}, ...body) => {
  const length = body.length > 0 ? { 'content-length': body.join('').length } : {};
  const all = Object.entries({ host: `127.0.0.1:${port}`, connection: 'close', ...length, ...headers });
  const head = `${line} HTTP/1.1\r\n${all.map(([name, value]) => `${name}: ${value}\r\n`).join('')}\r\n`;
  const reply = await exports.exchange(port, head, ...body);
  return { status: Number(reply.slice(9, 12)), body: reply.slice(reply.indexOf('\r\n\r\n') + 4) };
};

/**
 * Starts a TCP relay to a server, and returns the relay's `port`. `cut()` drops all connections, and
 * `close()` also stops the relay.
 */
exports.relay = async ({ host, port }) => {
  const sockets = new Set();
  const server = net.createServer((client) => {
    const upstream = net.connect(port, host);
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.setNoDelay().on('error', () => {});
    }
    client.pipe(upstream).pipe(client);
  });
  const cut = () => {
    for (const socket of sockets) socket.destroy();
    sockets.clear();
  };
  const close = () => {
    server.close();
    cut();
  };
  return { port: await exports.listen(server), cut, close };
};

/** Runs `work` in a new active span, which ends when `work` has settled. */
exports.inSpan = (tracer, name, work) =>
  tracer.startActiveSpan(name, async (span) => {
    try {
      return await work();
    } finally {
      span.end();
    }
  });
