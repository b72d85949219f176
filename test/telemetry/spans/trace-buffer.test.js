// The memory limits of the buffers behind `sampling.keep`. keep.test.js tests which traces are kept.
import assert from 'node:assert/strict';
import { useFakeClock } from '../../support/clock.js';
import { importIsolatedSource } from '../../support/isolated.js';
import { captureStderr } from '../../support/stderr.js';

const { TraceBuffer } = await importIsolatedSource('src/telemetry/spans/trace-buffer.ts');

const MIB = 2 ** 20;
const createSpan = (name, fields) => ({
  name,
  status: {},
  events: [],
  links: [],
  attributeList: { entries: [] },
  ...fields,
});

function takeNames(buffer) {
  const names = [];
  for (let span = buffer.shift(); span; span = buffer.shift()) names.push(span.name);
  return names;
}

describe('a buffer of unsampled spans', () => {
  const clock = useFakeClock();
  captureStderr();
  // Lets the module's timer run out, so that the next test's clock gets a new one.
  const expireAll = () => clock.tick(120_000);

  // A character counts as two bytes, so three spans with one of these values exceed the limit of 32 MiB.
  const text = 'x'.repeat(6 * MIB);
  for (const [place, fields] of Object.entries({
    'an event': { events: [{ name: 'log', attributes: { text } }] },
    'a link': { links: [{ attributes: { text } }] },
    'a nested attribute': { attributeList: { entries: ['body', { lines: [text] }] } },
    'a binary attribute': { attributeList: { entries: ['body', new Uint8Array(12 * MIB)] } },
  })) {
    it(`counts the size of ${place} against its memory limit`, () => {
      const buffer = new TraceBuffer({});
      for (const name of ['first', 'second', 'third'])
        buffer.add(createSpan(name, fields), performance.now());
      const remaining = takeNames(buffer);
      expireAll();
      assert.deepEqual([buffer.evicted, remaining], [1, ['second', 'third']]);
    });
  }

  it('evicts each span two minutes after it ended, and then stops its timer', () => {
    const buffer = new TraceBuffer({});
    buffer.add(createSpan('early'), performance.now());
    clock.tick(30_000);
    buffer.add(createSpan('late'), performance.now());
    const evicted = [89_999, 1, 29_999, 1].map((ms) => {
      clock.tick(ms);
      return buffer.evicted;
    });
    assert.deepEqual(evicted, [0, 1, 1, 2]);
    assert.equal(clock.countTimers(), 0);
  });
});
