import { FORMATS } from '../../../support/run.js';
import { needsServers, serverOf } from '../../../support/servers.js';
import { GENERATIONS } from '../../nats/support.js';
import { describeFailures } from '../suite.js';

function driver({ connect, load, input: { server, name, isEarlier } }) {
  const encode = (text) => Buffer.from(text);
  async function request(client, value, timeout = 20_000) {
    const reply = await client.request(name, encode(value), { timeout });
    return Buffer.from(reply.data).toString();
  }
  let responder;
  return {
    async setUp() {
      responder = await connect({ servers: server.url });
      responder.subscribe(name, { callback: (_, message) => message.respond(message.data) });
      await responder.flush();
    },
    tearDown: () => responder.close(),
    connect: ({ host, port }) => connect({ servers: `${host}:${port}`, reconnect: false }),
    close: (client) => client.close(),
    call: (client, value) => request(client, value),
    callWithTimeout: request,
    // The server quotes the subjects that overlap.
    async callRejected(client, value) {
      const manager = await (isEarlier
        ? client.jetstreamManager()
        : (await load('@nats-io/jetstream')).jetstreamManager(client));
      return manager.streams.add({ name, subjects: [`${value}.*`, `${value}.a`] });
    },
    // Takes one message from an iterator, and never asks for the next.
    async abandon(client, value) {
      const subscription = client.subscribe(`${name}.dropped`, { max: 1 });
      client.publish(`${name}.dropped`, encode(value));
      await subscription[Symbol.asyncIterator]().next();
    },
    scenarios: {
      'no responders': ({ client, canary }) => client.request(`${name}.nobody`, encode(canary)),
    },
  };
}

for (const { label, isEarlier, options } of GENERATIONS) {
  describe(label, () => {
    const { '{ connect, headers, createInbox }': core } = options.imports;
    describeFailures({
      probe: 'nats',
      imports: { '{ connect }': core },
      server() {
        needsServers('nats');
        return serverOf('nats');
      },
      options: () => ({ files: options.files, input: { isEarlier } }),
      driver,
      // The module format affects only how the probe attaches, which test/probes/nats covers for both
      // versions. So the old version's failures run in one format.
      formats: isEarlier ? ['cjs'] : FORMATS,
      // The spans of an answered request: `request`, and the responder's `process` and `respond`.
      expect: {
        success: ['unset', 'unset', 'unset'],
        refuse: [],
        hang: ['error', 'unset', 'unset'],
        drop: ['error', 'unset', 'unset'],
        rejected: [],
        'no responders': { spans: ['error NoResponders'], fails: true },
        abandon: ['unset', 'unset'],
        disabled: ['unset', 'unset', 'unset'],
      },
      // The probe cannot tell an abandoned iterator from a loop body that is still running.
      mayBeUnfinished: /\.dropped$/,
      notApplicable: { abort: 'the NATS client takes no AbortSignal' },
    });
  });
}
