import assert from 'node:assert/strict';
import { run } from '../../support/run.js';
import { clientIn, GRPC, outcomeOf, unfailed, withGrpc } from './support.js';

async function app({ grpc, kit, Operation, sleep }) {
  const open = [];
  const send = (call) => {
    open.push(call);
    for (let count = 0; count < 40; count++) call.write(count);
  };
  const { connect, close } = await kit.serve(grpc, { List: send, Chat: send });
  const client = connect();
  async function fillBuffer(stream) {
    stream.on('error', () => {}).read();
    while (stream.readableLength < stream.readableHighWaterMark) await sleep(1);
    return stream;
  }

  await kit.inSpan('never read', () =>
    kit.event(
      client.List({}).on('error', () => {}),
      'metadata',
    ),
  );
  await kit.inSpan('read once', () => fillBuffer(client.List({})));
  await kit.inSpan('duplex', () => fillBuffer(client.Chat()));
  const resumed = await kit.inSpan('resumed', () => fillBuffer(client.List({})));
  const drained = kit.drain(resumed);
  await new Promise((resolve) => resumed.on('data', (count) => count === 39 && resolve()));
  await sleep(1);

  // This has the effect of a long wait: whatever became idle before is abandoned.
  const tracer = { startSpan: () => kit.api.trace.wrapSpanContext(kit.api.INVALID_SPAN_CONTEXT) };
  for (let count = 0; count < 1000; count++) new Operation({ tracer }, { name: 'idle' }).markIdle();
  open.at(-1).end();
  await drained;
  close();
}

describe('a stream of gRPC responses that the app stops reading', () => {
  let spans;
  before(async () => {
    ({ spans } = await run(app, withGrpc({ imports: { grpc: GRPC, '{ Operation }': 'probewright/probe' } })));
  });

  it('is abandoned, without a status', () => {
    for (const name of ['never read', 'read once', 'duplex'])
      assert.deepEqual(outcomeOf(clientIn(spans, name)), unfailed(undefined), name);
  });

  it('goes on if the app reads again', () =>
    assert.deepEqual(outcomeOf(clientIn(spans, 'resumed')), unfailed('OK')));
});
