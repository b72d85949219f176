// A TCP proxy that injects faults. It runs inside the app under test and uses only `node:net`, so it creates
// no spans. Each fault has a `trigger`, a text that occurs only in the call under test. The fault affects a
// connection only after the client has sent that text on it, so earlier traffic such as a handshake passes.
const { EventEmitter, once } = require('node:events');
const net = require('node:net');

/**
 * Returns a function to call with each chunk of a stream. It returns the offset in the chunk at which `text`
 * ends, or -1. It also finds a `text` that is split across chunks.
 */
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

/** Like `textFinder`, but finds the offset in the chunk at which the stream reaches `count` bytes. */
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

  /** Ends the current fault, and delivers the responses that `hang` has held back. */
  pass() {
    this.#fault = undefined;
    for (const connection of this.#connections) {
      connection.fault = undefined;
      for (const chunk of connection.held.splice(0)) connection.client.write(chunk);
      if (connection.server.closed) connection.client.end();
    }
  }

  /** Holds back responses. With an empty `trigger`, the fault applies to every connection immediately. */
  hang({ trigger = this.#trigger } = {}) {
    this.#fault = { trigger };
  }

  /** Resolves once `hang` is holding a response, which proves that the call is in flight. */
  async holding() {
    if (![...this.#connections].some(({ held }) => held.length > 0)) await once(this.#events, 'held');
  }

  /**
   * Closes each connection that has sent `trigger`, in the middle of the response. The client receives the
   * response up to the end of the text `after`, or its first `after` bytes if `after` is a number.
   */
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
    server.on('data', (chunk) => this.#forwardResponse(connection, chunk));
    client.on('end', () => server.end());
    // While a response is held back, the client must not see the server's close either.
    server.on('close', () => {
      if (connection.held.length === 0) client.end();
    });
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
    if (after === undefined) connection.findCut = undefined;
    else connection.findCut = typeof after === 'number' ? byteCounter(after) : textFinder(after);
  }

  #forwardResponse(connection, chunk) {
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

/** Starts a proxy to `target`, which is `{ host, port }`. `hang` and `drop` use `trigger` by default. */
exports.startProxy = (target, trigger) => new FaultyProxy(target, trigger).listen();
