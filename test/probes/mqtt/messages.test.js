import assert from 'node:assert/strict';
import { KIT } from '../../probe/conventions/messaging/support.js';
import { withLibraries } from '../../support/project.js';
import { attempt, FORMATS, run, runAndCompare } from '../../support/run.js';
import { needsServers, serverOf, throwawayName } from '../../support/servers.js';
import { assertAttributes, assertChild, only } from '../../support/spans.js';

const { url, host, port } = serverOf('mqtt');
const FOREIGN = { traceId: 'ab'.repeat(16), spanId: 'cd'.repeat(8) };
const optionsFor = (format) => ({
  format,
  imports: { mqtt: 'mqtt', api: '@opentelemetry/api' },
  input: { url, root: throwawayName(), FOREIGN },
  files: withLibraries('mqtt'),
});

async function sensors({ mqtt, api, input: { url, FOREIGN, ...input }, inSpan, once, sleep, closedPort }) {
  // The traced and untraced runs are concurrent.
  const root = `${input.root}/${process.pid}`;
  const tracer = api.trace.getTracer('app');
  const mark = (name) => tracer.startSpan(name).end();
  const call = (client, method, ...args) =>
    new Promise((resolve) => client[method](...args, (error) => resolve(error?.message)));
  const connect = async (protocolVersion) => {
    const client = mqtt.connect(url, { protocolVersion });
    await once(client, 'connect');
    return client;
  };
  const [sender, receiver, old, slow] = await inSpan(tracer, 'boot', () =>
    Promise.all([5, 5, 4, 5].map(connect)),
  );
  const seen = { payloads: {} };
  const waits = new Map();
  const arrives = (name) => new Promise((resolve) => waits.set(name, resolve));
  let received;
  async function listener(topic, payload, packet) {
    const name = topic.split('/').at(-1);
    await sleep(1);
    mark(`in ${name}`);
    received = packet.properties?.userProperties;
    seen.payloads[name] = [String(payload), packet.properties?.userProperties?.unit ?? null];
    setImmediate(waits.get(name));
  }
  for (const client of [receiver, old]) client.on('message', listener);
  await inSpan(
    tracer,
    'subscribing',
    () =>
      new Promise((resolve) =>
        receiver.subscribe([`${root}/new/+`, `$share/team/${root}/shared`], { qos: 2 }, () =>
          resolve(mark('subscribed')),
        ),
      ),
  );
  await call(old, 'subscribe', `${root}/old/#`);

  const { freeze } = Object;
  const send = (client, path, ...rest) => {
    const name = path.split('/').at(-1);
    return Promise.all([
      arrives(name),
      inSpan(tracer, `for ${name}`, () => client.publish(`${root}/${path}`, 'hunter2', ...rest)),
    ]);
  };
  const withProperties = (userProperties) =>
    freeze({ qos: 1, properties: freeze({ userProperties: freeze(userProperties) }) });
  await send(sender, 'new/plain');
  await send(sender, 'new/called', () => mark('called back'));
  await send(sender, 'new/acknowledged', withProperties({ unit: 'C' }));
  await send(sender, 'new/exact', { qos: 2 }, undefined);
  await send(
    sender,
    'new/relayed',
    withProperties({ traceparent: `00-${FOREIGN.traceId}-${FOREIGN.spanId}-01` }),
  );
  await send(sender, 'shared');
  await send(old, 'old/legacy', { qos: 1 });

  await inSpan(tracer, 'for kept', () =>
    call(sender, 'publish', `${root}/kept`, 'on', { qos: 1, retain: true }),
  );
  await Promise.all([arrives('kept'), call(receiver, 'subscribe', `${root}/kept`)]);
  await call(receiver, 'unsubscribe', `${root}/kept`);
  await call(sender, 'publish', `${root}/kept`, '', { qos: 1, retain: true });

  slow.handleMessage = (_packet, done) =>
    setImmediate(() => {
      mark('in paced');
      done();
      waits.get('paced')();
    });
  await call(slow, 'subscribe', `${root}/paced`);
  await send(sender, 'paced');

  await send(sender, 'new/original', withProperties({ unit: 'F' }));
  const forwarded = withProperties(received);

  // As a broker with a limit would have answered.
  sender.emit('packetreceive', { cmd: 'connack', properties: { maximumPacketSize: 100 } });
  await send(sender, 'new/tight');
  await send(sender, 'new/forwarded', forwarded);

  seen.isListed = receiver.listeners('message')[0] === listener;
  seen.listeners = receiver
    .once('message', mark)
    .off('message', mark)
    .off('message', listener)
    .listenerCount('message');

  const offline = mqtt.connect({ host: '127.0.0.1', port: await closedPort() }).on('error', () => {});
  await inSpan(tracer, 'for lost', () => offline.publish('lost', 'hunter2', { qos: 1 }));
  await call(offline, 'end', true);

  const ending = Promise.all([sender, receiver, old, slow].map((client) => call(client, 'end')));
  sender.once('error', ({ message }) => (seen.late = message));
  await inSpan(tracer, 'for late', () => sender.publish('late', 'hunter2', { qos: 1 }));
  await ending;
  return seen;
}

describe('the mqtt probe', () => {
  needsServers('mqtt');

  for (const format of FORMATS)
    describe(`in an app of the format ${format}`, () => {
      let spans, metrics, value;
      const published = (name) =>
        only(spans, ({ parentSpanId }) => parentSpanId === only(spans, `for ${name}`).spanId);
      const processed = (name) =>
        only(spans, ({ spanId }) => spanId === only(spans, `in ${name}`).parentSpanId);
      const publishing = (name) =>
        only(
          spans,
          ({ kind, attributes }) =>
            kind === 'producer' && attributes['messaging.destination.name'].endsWith(name),
        );
      before(async () => {
        ({ spans, metrics, value } = await (format === 'esm' ? runAndCompare : run)(
          sensors,
          optionsFor(format),
        ));
      });

      it('carries the context on MQTT 5, at each QoS', () => {
        for (const [qos, name] of ['plain', 'acknowledged', 'exact'].entries()) {
          assertChild(processed(name), published(name));
          assert.deepEqual([published(name).kind, processed(name).kind], ['producer', 'consumer']);
          for (const span of [published(name), processed(name)])
            assertAttributes(span, {
              'messaging.system.name': 'mqtt',
              'mqtt.qos': qos,
              'server.address': host,
              'server.port': port,
              'error.type': undefined,
            });
        }
      });

      it("keeps the caller's properties and trace header", () => {
        assert.deepEqual(value.payloads.acknowledged, ['hunter2', 'C']);
        assertChild(processed('relayed'), FOREIGN);
      });

      it('leaves the payload alone on 3.1.1, where a message starts a trace', () => {
        assert.deepEqual(value.payloads.legacy, ['hunter2', null]);
        assert.match(published('legacy').name, /^publish .*\/old\/legacy$/);
        assert.ok(!processed('legacy').parentSpanId);
      });

      it("names a span for the subscription's filter and group", () => {
        assert.match(processed('plain').name, /^process .*\/new\/\+$/);
        assert.match(processed('legacy').name, /\/old\/#$/);
        assertAttributes(processed('shared'), { 'messaging.consumer.group.name': 'team' });
      });

      it("waits for a listener's promise, and for the callback of handleMessage", () => {
        // Spans are exported in the order in which they end.
        for (const name of ['plain', 'paced'])
          assert.ok(spans.indexOf(processed(name)) > spans.indexOf(only(spans, `in ${name}`)));
        assertChild(processed('paced'), published('paced'));
      });

      it('links a retained message to its trace', () => {
        assert.ok(!processed('kept').parentSpanId);
        assert.deepEqual(
          processed('kept').links.map(({ spanId }) => spanId),
          [published('kept').spanId],
        );
      });

      it("runs callbacks in their caller's context", () => {
        assertChild(only(spans, 'called back'), only(spans, 'for called'));
        assertChild(processed('called'), publishing('called'));
        assertChild(only(spans, 'subscribed'), only(spans, 'subscribing'));
      });

      it("sends no context that would pass the broker's limit", () => {
        assert.ok(!processed('tight').parentSpanId);
      });

      it('takes its earlier context out of a forwarded message that has no room for it', () => {
        assert.ok(!processed('forwarded').parentSpanId);
        assert.deepEqual(value.payloads.forwarded, ['hunter2', 'F']);
      });

      it('lets the app find and remove its listeners', () => {
        assert.deepEqual([value.isListed, value.listeners], [true, 0]);
      });

      it('fails what an ended client has not sent, and keeps its error event', () => {
        assert.equal(published('lost').status.message, 'Connection closed');
        assert.equal(published('late').status.message, 'client disconnecting');
        assert.equal(value.late, 'client disconnecting');
      });

      it('measures messages, and exports no payload', () => {
        for (const name of ['client.sent.messages', 'client.consumed.messages', 'process.duration'])
          only(metrics, `messaging.${name}`);
        assert.doesNotMatch(JSON.stringify([spans, metrics]), /hunter2/);
      });
    });

  it('fails a waiting message when its client ends after the probe was disabled', async () => {
    async function app({ kit, load, closedPort }) {
      const { ended, enable } = await kit.byHand('mqtt');
      const client = (await load('mqtt')).connect({ host: '127.0.0.1', port: await closedPort() });
      client.on('error', () => {});
      // One more than the limit on idle operations, which does not apply to these.
      for (let count = 0; count < 1001; count++) client.publish('before', 'x', { qos: 1 });
      enable(false);
      client.publish('after', 'x', { qos: 1 });
      const whileWaiting = [...ended];
      await new Promise((resolve) => client.end(true, resolve));
      return [whileWaiting, ended];
    }
    const { value } = await run(app, { ...optionsFor('cjs'), imports: { kit: KIT }, traced: false });
    assert.deepEqual(value, [[], Array(1001).fill('publish before')]);
  });

  it("records a listener's rejection, which stays unhandled", async () => {
    const { code, stderr, spans } = await attempt(({ mqtt, input: { url, root } }) => {
      const client = mqtt.connect(url, { protocolVersion: 5 });
      client.on('message', async () => {
        throw new RangeError('too hot');
      });
      client.subscribe(root, () => client.publish(root, 'x'));
    }, optionsFor('esm'));
    assert.equal(code, 1);
    assert.match(stderr, /RangeError: too hot/);
    assertAttributes(
      only(spans, ({ kind }) => kind === 'consumer'),
      { 'error.type': 'RangeError' },
    );
  });
});
