import assert from 'node:assert/strict';
import { importSource } from '../support/unit.js';

const { decideMessage, redactMessage } = await importSource('src/redaction/messages.ts');
const { rememberMessage, replaceQuotes } = await importSource('src/redaction/quotes.ts');
const { redaction } = await importSource('src/redaction/state.ts');

describe("a text that quotes libraries' messages", () => {
  afterEach(() => redaction.recentMessages.clear());

  it('has every quote replaced, in whatever order they occur', () => {
    const [short, long] = ['unknown user ada', 'duplicate key ada@example.com'];
    rememberMessage(short, 'unknown user ?');
    rememberMessage(long, 'duplicate key ?');
    assert.equal(
      replaceQuotes(`1: ${short}, 2: ${long}, 3: ${short}.`),
      '1: unknown user ?, 2: duplicate key ?, 3: unknown user ?.',
    );
  });

  it('has the longer message replaced, where one message starts with another', () => {
    rememberMessage('unknown user ada', 'unknown user ?');
    rememberMessage('unknown user ada with password hunter2', 'unknown user ? with password ?');
    assert.equal(
      replaceQuotes('login: unknown user ada with password hunter2'),
      'login: unknown user ? with password ?',
    );
  });

  it('is searched for the 256 messages that were seen last', () => {
    const message = (number) => `unknown user ${number}!`;
    for (let number = 0; number < 256; number++) rememberMessage(message(number), '?');
    rememberMessage(message(0), '?');
    rememberMessage(message(256), '?');
    assert.deepEqual([0, 1, 2, 256].map(message).map(replaceQuotes), ['?', message(1), '?', '?']);
  });
});

describe('the redaction of an unusual error', () => {
  afterEach(() => redaction.recentMessages.clear());

  it('stops following an endless chain of causes, and still redacts the causes that it has seen', () => {
    let causesRead = 0;
    const createEndless = () => ({
      message: 'retrying',
      get cause() {
        causesRead++;
        return createEndless();
      },
    });
    const driverError = new Error('unknown user ada', { cause: createEndless() });
    redactMessage(driverError, 'unknown user ?');
    const error = new Error(`login: ${driverError.message}`, { cause: driverError });
    error.original = createEndless();
    assert.equal(decideMessage(error).message, 'login: unknown user ?');
    assert.ok(causesRead <= 33, `${causesRead} causes were read`);
  });

  it('ignores a thrown value that has no message', () => {
    for (const thrown of [undefined, null, 'text', {}, new Error('')]) redactMessage(thrown, '?');
    assert.equal(redaction.recentMessages.size, 0);
  });
});
