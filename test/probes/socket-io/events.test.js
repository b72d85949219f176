import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { FORMATS, run } from '../../support/run.js';
import { assertAttributes, assertChild, names, only } from '../../support/spans.js';

async function chat({ http, events, api, inSpan, listen, sleep, load, input: { transport } }) {
  const { Server } = await load('socket.io');
  const { io: connect } = await load('socket.io-client');
  const work = (name) => inSpan(api.trace.getTracer('app'), name, () => sleep(2));
  const seen = [];
  const news = new events.EventEmitter();
  const note = (what) => news.emit('noted', seen.push(what));
  const noted = () => events.once(news, 'noted');
  process.on('unhandledRejection', (error) => note(`unhandled ${error.message}`));
  process.on('uncaughtException', (error) => note(`uncaught ${error.message}`));

  // It runs its jobs in the context in which it was made, as a pool does.
  const queue = [];
  const pump = setInterval(() => queue.shift()?.(), 1);

  const server = http.createServer();
  const io = new Server(server);
  io.of('/shop').on('connection', async (socket) => {
    socket.use(([event], next) => {
      if (event === 'denied') next(new Error('not yours'));
      else if (event === 'queued') queue.push(next);
      else if (event !== 'dropped') next();
    });
    socket.on('error', (error) => note(`error ${error.message}`));
    socket.onAny(async (event, ack) => event.startsWith?.('any') && ack(await work(`for ${event}`)));
    socket.on('order', async function (item, ack) {
      await work('save');
      ack([item, this === socket]);
    });
    socket.on('pair', () => work('first'));
    socket.on('pair', (ack) =>
      work('second')
        .then(() => work('third'))
        .then(ack),
    );
    socket.on('queued', (ack) => work('after queue').then(ack));
    socket.on('room:1234', (ack) => ack());
    socket.on('denied', () => note('let through'));
    socket.on('rejects', () => Promise.reject(new RangeError('no stock')));
    socket.on('throws', () => {
      throw new TypeError('no cart');
    });
    socket.on('handled', () => {
      const failure = Promise.reject(new Error('dealt with'));
      failure.catch(() => note('caught'));
      return failure;
    });
    socket.on('ask', (ack) => socket.emit('question', () => work('answered').then(ack)));
    const count = (ack) => ack([socket.listenerCount('once'), socket.listeners('count')[0] === count]);
    socket.on('count', count).once('once', count).once('once', note).off('once', note);
    socket.on('disconnect', () => work('leave').then(() => note('left')));
    await work('join');
    socket.emit('welcome');
  });

  const client = connect(`http://127.0.0.1:${await listen(server)}/shop`, { transports: [transport] });
  client.on('question', (ack) => ack());
  await new Promise((resolve) => client.on('welcome', resolve));
  seen.push(await client.emitWithAck('order', 'hunter2'));
  for (const event of ['pair', 'queued', 'room:1234', 'ask', 'once', 'count', 'any-a', 'anything-b'])
    seen.push(await client.emitWithAck(event));
  for (const event of ['denied', 'rejects', 'throws', 'handled'])
    await Promise.all([noted(), client.emit(event)]);
  for (let each = 0; each < 105; each++) client.emit('dropped');
  client.emit('x'.repeat(5000)).emit(7);
  await client.emitWithAck('count');
  await work('before leaving');
  await Promise.all([noted(), client.close()]);
  clearInterval(pump);
  io.close();
  server.closeAllConnections();
  // The server would wait half a minute for a client that polls.
  setImmediate(process.exit);
  return seen;
}

const endOf = ({ startTime, duration }) => startTime + duration;

describe('socket.io', () => {
  const start = (transport, more) =>
    run(chat, {
      files: {
        ...withLibraries('socket.io', 'socket.io-client'),
        '.otel.yml': `probes:
          socket-io: { destination-templates: ['any-*'] }
          http: { ignore-paths: [${transport === 'polling' ? '/socket.io/*' : ''}] }`,
      },
      imports: { http: 'node:http', events: 'node:events', api: '@opentelemetry/api' },
      input: { transport },
      ...more,
    });
  let bare;
  before(async () => {
    bare = await start('websocket', { traced: false });
  });

  for (const [index, transport] of ['websocket', 'polling'].entries()) {
    describe(`over ${transport}, in an ${FORMATS[index]} app`, () => {
      let result;
      let ours;
      const spansOf = (event) =>
        ours.filter(({ attributes }) => attributes['messaging.destination.name'] === event);
      const spanOf = (event) => only(spansOf(event));
      const failure = (event) => [spanOf(event).attributes['error.type'], spanOf(event).status.message];
      const assertWithin = (name, event) => {
        assertChild(only(result.spans, name), spanOf(event));
        assert.ok(endOf(only(result.spans, name)) <= endOf(spanOf(event)), name);
      };
      before(async () => {
        result = await start(transport, { format: FORMATS[index] });
        ours = result.spans.filter(({ scope }) => scope === 'probewright/socket-io');
      });

      it('leaves replies, listeners and unhandled errors as they are', () => {
        assert.deepEqual(result.value, bare.value);
        assert.deepEqual(result.value.slice(-5), [
          'error not yours',
          'unhandled no stock',
          'uncaught no cart',
          'caught',
          'left',
        ]);
      });

      it('makes a span for an event, without its arguments', () => {
        const span = spanOf('order');
        assert.deepEqual([span.name, span.kind, span.status.code], ['process order', 'consumer', 'unset']);
        assertAttributes(span, { 'messaging.system.name': 'socket.io', 'socket.io.namespace': '/shop' });
        assert.doesNotMatch(JSON.stringify(result.spans), /hunter2/);
      });

      it('starts a trace with each', () => {
        assert.deepEqual(
          ours.filter(({ parentSpanId }) => parentSpanId),
          [],
        );
        assert.equal(new Set(ours.map(({ traceId }) => traceId)).size, ours.length);
      });

      it('waits for every listener, catch-all ones too', () => {
        assertWithin('save', 'order');
        for (const name of ['first', 'second', 'third']) assertWithin(name, 'pair');
        assertWithin('for any-a', 'any-a');
      });

      it('makes one for connecting and one for disconnecting', () => {
        assertWithin('join', 'connection');
        assertWithin('leave', 'disconnect');
      });

      it('keeps the context through middleware that loses it, and for an acknowledgement', () => {
        assertWithin('after queue', 'queued');
        assertChild(only(result.spans, 'answered'), spanOf('ask'));
      });

      it('fails with the error of a listener or of middleware', () => {
        assert.deepEqual(failure('rejects'), ['RangeError', 'no stock']);
        assert.deepEqual(failure('throws'), ['TypeError', 'no cart']);
        assert.deepEqual(failure('denied'), ['Error', 'not yours']);
      });

      it('ends those that middleware has dropped, once there are too many or the socket is gone', () => {
        const mark = endOf(only(result.spans, 'before leaving'));
        const early = spansOf('dropped').filter((span) => endOf(span) < mark);
        // The event that follows them makes room for itself too.
        assert.deepEqual([early.length, spansOf('dropped').length], [6, 105]);
      });

      it('names spans and metrics only after events that the app listens for or has a template for', () => {
        const spans = ['room:1234', 'any-a', 'anything-b', 'x'.repeat(100), '7'].map(spanOf);
        assert.deepEqual(names(spans), [
          'process room:{id}',
          'process any-*',
          'process',
          'process',
          'process',
        ]);
        const { points } = result.metrics.findLast(({ name }) => name === 'messaging.process.duration');
        assert.equal(
          points.reduce((sum, { count }) => sum + count, 0),
          ours.length,
        );
        assert.doesNotMatch(
          JSON.stringify(points.map(({ attributes }) => attributes)),
          /anything|xxx|dropped|1234/,
        );
      });
    });
  }
});
