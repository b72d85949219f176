// A TCP proxy that misbehaves on request. It runs inside the app under test, and uses `node:net` alone, so it makes
// no spans. A fault applies to a connection from the moment that the client sends the trigger text on it. Handshakes,
// heartbeats and metadata requests therefore pass, and the fault hits the answer to the call under test.
const { EventEmitter, once } = require('node:events');
const net = require('node:net');

/** Finds `text` in a stream, even across chunks. The function returns where the text ends in `chunk`, or -1. */
function textFinder(text) {
  let tail = '';
  return (chunk) => {
    const seen = tail + chunk.toString('latin1');
    const start = seen.indexOf(text);
    const end = start === -1 ? -1 : start + text.length - tail.length;
    tail = seen.slice(Math.max(0, seen.length - text.length + 1));
    return end;
  };
}

/** Like `textFinder`, for the end of the first `count` bytes. */
function byteCounter(count) {
  let left = count;
  return (chunk) => {
    if (left <= chunk.length) return left;
    left -= chunk.length;
    return -1;
  };
}

class FaultyProxy {
  host = '127.0.0.1';
  port;
  #server;
  #trigger;
  #connections = new Set();
  #events = new EventEmitter();
  #fault;

  constructor(target, trigger) {
    this.#trigger = trigger;
    this.#server = net.createServer({ allowHalfOpen: true, noDelay: true }, (client) =>
      this.#accept(client, target),
    );
  }

  async listen() {
    await once(this.#server.listen(this.port ?? 0, this.host), 'listening');
    this.port = this.#server.address().port;
    return this;
  }

  /** Ends the current fault, and delivers the answers that `hang` has held back. */
  pass() {
    this.#fault = undefined;
    for (const connection of this.#connections) {
      connection.fault = undefined;
      for (const chunk of connection.held.splice(0)) connection.client.write(chunk);
      if (connection.server.closed) connection.client.end();
    }
  }

  /** Holds back answers. With an empty `trigger`, the fault applies to every connection at once. */
  hang({ trigger = this.#trigger } = {}) {
    this.#fault = { trigger };
  }

  /** Resolves once `hang` holds back an answer, so the call is known to be in flight. */
  async holding() {
    if (![...this.#connections].some(({ held }) => held.length > 0)) await once(this.#events, 'held');
  }

  /** Closes each connection in the middle of an answer: `after` is a text in the answer, or a number of bytes. */
  drop({ trigger = this.#trigger, after = this.#trigger } = {}) {
    this.#fault = { trigger, after };
  }

  /** Closes the open connections. */
  cut() {
    for (const { client, server } of this.#connections) {
      client.destroy();
      server.destroy();
    }
  }

  /** Closes the open connections, and refuses new ones until `listen` is called again. */
  refuse() {
    this.#server.close();
    this.cut();
  }

  #accept(client, { host, port }) {
    const server = net.connect({ host, port, noDelay: true });
    const connection = { client, server, held: [] };
    this.#connections.add(connection);
    client.on('data', (chunk) => {
      this.#applyFault(connection, chunk);
      if (server.writable) server.write(chunk);
    });
    server.on('data', (chunk) => this.#forwardAnswer(connection, chunk));
    client.on('end', () => server.end());
    // While an answer is held back, so is the end of its connection.
    server.on('close', () => connection.held.length > 0 || client.end());
    client.on('close', () => {
      server.destroy();
      this.#connections.delete(connection);
    });
    for (const socket of [client, server]) socket.on('error', () => {});
  }

  #applyFault(connection, request) {
    const fault = this.#fault;
    if (!fault || connection.fault === fault) return;
    if (connection.awaited !== fault)
      Object.assign(connection, { awaited: fault, findTrigger: textFinder(fault.trigger) });
    if (connection.findTrigger(request) === -1) return;
    const { after } = fault;
    connection.fault = fault;
    connection.findCut =
      after === undefined ? undefined : typeof after === 'number' ? byteCounter(after) : textFinder(after);
  }

  #forwardAnswer(connection, chunk) {
    if (this.#fault?.trigger === '') this.#applyFault(connection, Buffer.alloc(0));
    const { client, server, fault, findCut, held } = connection;
    if (fault && !findCut) {
      held.push(chunk);
      this.#events.emit('held');
      return;
    }
    const end = fault ? findCut(chunk) : -1;
    if (end === -1) return void client.write(chunk);
    client.end(chunk.subarray(0, end));
    server.destroy();
  }
}

/** Starts a proxy to `target`, which has a `host` and `port`. `trigger` is the default for its faults. */
exports.startProxy = (target, trigger) => new FaultyProxy(target, trigger).listen();
