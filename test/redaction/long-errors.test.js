import assert from 'node:assert/strict';
import { run } from '../support/run.js';
import { only } from '../support/spans.js';

/** Each message is `[head, filler, tail]`. The app repeats the filler until the message has 2.4 MB. */
const MESSAGES = {
  words: ['first ', 'word ', 'last'],
  'many URLs': ['', 'postgres://ann:hunter2hunter2hunter2hunter2@db ', ''],
  'long password': ['see postgres://ann:', 'hunter2', '@db'],
};

function recordErrors({ trace, recordError, input }) {
  for (const [name, [head, filler, tail]] of Object.entries(input)) {
    const span = trace.getTracer('app').startSpan(name);
    const thrower = () => new RangeError(head + filler.repeat(2_400_000 / filler.length) + tail);
    recordError(span, thrower());
    span.end();
  }
}

describe('an error with a message of 2.4 MB', () => {
  let spans;
  before(async () => {
    ({ spans } = await run(recordErrors, {
      input: MESSAGES,
      imports: { '{ trace }': '@opentelemetry/api', '{ recordError }': 'probewright/probe' },
    }));
  });

  function recorded(name) {
    const { status, events } = only(spans, name);
    const { attributes } = events[0];
    return [status.message, attributes['exception.message'], attributes['exception.stacktrace']];
  }

  it('is recorded in 16,384 characters for each text, with the frames of its stack', () => {
    const [status, message, stack] = recorded('words');
    assert.deepEqual([status.length, status], [16_384, message]);
    assert.ok(stack.length <= 16_384);
    assert.match(stack, /^RangeError: first word .*…\n {4}at thrower /s);
  });

  it('loses the credentials of a URL that the cut goes through', () => {
    for (const text of recorded('many URLs')) assert.doesNotMatch(text, /:h|hunter/);
    for (const text of recorded('long password')) assert.doesNotMatch(text, /hunter/);
  });
});
