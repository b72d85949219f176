import assert from 'node:assert/strict';
import { run } from '../support/run.js';
import { only } from '../support/spans.js';

async function recorded(message) {
  const { spans } = await run(
    ({ trace, recordError, input: [head, filler, tail] }) => {
      const span = trace.getTracer('app').startSpan('work');
      const thrower = () => new RangeError(head + filler.repeat(2_400_000 / filler.length) + tail);
      recordError(span, thrower());
      span.end();
    },
    {
      input: message,
      imports: { '{ trace }': '@opentelemetry/api', '{ recordError }': 'probewright/probe' },
    },
  );
  const { status, events } = only(spans);
  return [
    status.message,
    events[0].attributes['exception.message'],
    events[0].attributes['exception.stacktrace'],
  ];
}

describe('an error with a message of 2.4 MB', () => {
  it('is recorded in 16,384 characters for each text, with the frames of its stack', async () => {
    const [status, message, stack] = await recorded(['first ', 'word ', 'last']);
    assert.deepEqual([status.length, status], [16_384, message]);
    assert.ok(stack.length <= 16_384);
    assert.match(stack, /^RangeError: first word .*…\n {4}at thrower /s);
  });

  it('loses the credentials of a URL that the cut goes through', async () => {
    for (const text of await recorded(['', 'postgres://ann:hunter2hunter2hunter2hunter2@db ', '']))
      assert.doesNotMatch(text, /:h|hunter/);
    for (const text of await recorded(['see postgres://ann:', 'hunter2', '@db']))
      assert.doesNotMatch(text, /hunter/);
  });
});
