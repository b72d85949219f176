import assert from 'node:assert/strict';
import { assertNotExported } from '../../probe/conventions/messaging/support.js';
import { withLibraries } from '../../support/project.js';
import { runAndCompare } from '../../support/run.js';

// kafkajs refuses these before it connects.
async function app({ kafkajs: { Kafka, logLevel } }) {
  process.env.KAFKAJS_NO_PARTITIONER_WARNING = '1';
  const producer = new Kafka({ brokers: ['127.0.0.1:1'], logLevel: logLevel.NOTHING }).producer();
  const seen = [];
  for (const messages of [[{ key: 'k', headers: { token: 'secret' } }], [{ value: 'secret' }]])
    seen.push(await producer.send({ topic: 'orders', messages }).catch((error) => error.message));
  return seen;
}

// One module format is enough: kafkajs has a single build, and basics.test.js loads it in both formats.
describe('the message of a kafkajs error', () => {
  it('goes as far as it is known to hold no data', async () => {
    const result = await runAndCompare(app, {
      format: 'cjs',
      imports: { kafkajs: 'kafkajs' },
      files: withLibraries('kafkajs'),
    });
    assert.match(result.value[0], /secret/);
    assert.deepEqual(
      result.spans.map(({ status }) => status.message),
      ['Invalid message without value for topic "orders" ?', 'The producer is disconnected'],
    );
    assertNotExported(result, /secret/);
  });
});
