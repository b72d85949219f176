import assert from 'node:assert/strict';
import { execFileSync, execSync, spawn } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { validateHeaderName, validateHeaderValue } from 'node:http';
import { MIMEType } from 'node:util';
import { importSource } from '../support/unit.js';

const { exceptionAttributes, redactExceptionAttributes, redactText } = await importSource(
  'src/redaction/exceptions.ts',
);
const { redaction } = await importSource('src/redaction/state.ts');

const SECRET = 'CANARY';
const URL = 'http://127.0.0.1:1/';

/** Each entry is a function that makes the running Node throw, and the message to export for that error. */
const CASES = [
  [() => new Headers({ a: `${SECRET}\n${SECRET}` }), 'Headers.append: ? is an invalid header value.'],
  [() => new Headers().set('a', `${SECRET}\0`.repeat(20_000)), 'Headers.set: ? is an invalid header value.'],
  [() => new Headers().get(`a: ${SECRET}`), 'Headers.get: ? is an invalid header name.'],
  [() => validateHeaderName(`Bearer ${SECRET}`), 'Header name must be a valid HTTP token [?]'],
  [() => validateHeaderValue('a', undefined), 'Invalid value "undefined" for header "a"'],
  [() => new MIMEType(`a ${SECRET}`), /^The MIME syntax for a type in \? is invalid/],
  [() => new Request(`undefined/${SECRET}?key=${SECRET}`), 'Failed to parse URL from undefined ?'],
  [() => new Request('/orders'), 'Failed to parse URL from /orders'],
  [() => new Request(`http://${SECRET}:a/${SECRET}@127.0.0.1`), 'Failed to parse URL from ?'],
  [() => new Request(`http://a:${SECRET}@127.0.0.1/?key=${SECRET}`), /includes credentials: \?$/],
  [() => new Request(URL, { referrer: SECRET }), 'Referrer ? is not a valid URL.'],
  [() => new Request(URL, `{"key":"${SECRET}"}`), /Expected \? to be one of/],
  [() => new FormData().append('file', SECRET, 'a.txt'), /Blob/],
  [() => execFileSync('false', [SECRET]), 'Command failed: false ?'],
  [() => execSync(`KEY=${SECRET}; echo $KEY >&2; false`, { stdio: 'pipe' }), 'Command failed: ?'],
  [() => spawn('false', { env: { KEY: `${SECRET}\0` } }), /without null bytes\. Received \?$/],
  [() => Buffer.alloc(SECRET), /Received type string \?$/],
  [() => Buffer.alloc(undefined), /Received undefined$/],
  [() => new EventEmitter().emit('error', { key: SECRET }), 'Unhandled error. ?'],
  [() => new EventEmitter().emit('error', 'closed'), "Unhandled error. ('closed')"],
  [() => JSON.parse(`{"key":${SECRET}}`), '? is not valid JSON'],
  [() => BigInt(SECRET), 'Cannot convert ? to a BigInt'],
  [() => new RegExp(`(${SECRET}`), 'Invalid regular expression: ?'],
  [() => new Map([SECRET]), 'Iterator value ? is not an entry object'],
  [() => 'id' in SECRET, "Cannot use 'in' operator to search for 'id' in ?"],
  [() => (SECRET.id = 1), "Cannot create property 'id' on string ?"],
];

function errorOf(fail) {
  try {
    fail();
  } catch (error) {
    return error;
  }
  assert.fail(`${fail} did not throw`);
}

describe('an error of Node that quotes a value', () => {
  const failures = [];
  before(() => failures.push(...CASES.map(([fail, expected]) => [errorOf(fail), expected])));
  afterEach(() => {
    redaction.mode = 'safe';
  });

  it('is exported without the value, and with its stack frames', () => {
    for (const [error, expected] of failures) {
      const { 'exception.message': message, 'exception.stacktrace': stack } = exceptionAttributes(error);
      if (typeof expected === 'string') assert.equal(message, expected);
      else assert.match(message, expected);
      assert.equal(redactText(message), message);
      assert.match(stack, /\n {4}at .*runtime-messages\.test\.js/);
      assert.doesNotMatch(message + stack, /CANARY/);
    }
  });

  it('is redacted as a cause, and where the app has copied its text', () => {
    for (const [error] of failures) {
      const exported = [
        exceptionAttributes(new Error(`checkout failed: ${error.message}`, { cause: error })),
        redactExceptionAttributes({
          'exception.message': error.message,
          'exception.stacktrace': error.stack,
        }),
        redactText(error.message),
      ];
      assert.doesNotMatch(JSON.stringify(exported), /CANARY/);
    }
  });

  it('keeps all but the credentials of a URL under errors.messages: full', () => {
    redaction.mode = 'full';
    const { message } = errorOf(() => new Request(`http://a:${SECRET}@127.0.0.1/?page=2`));
    const expected = message.replace(`a:${SECRET}`, 'REDACTED:REDACTED');
    assert.equal(redactText(message), expected);
    assert.equal(redactExceptionAttributes({ 'exception.message': message })['exception.message'], expected);
  });
});
