import assert from 'node:assert/strict';
import fc from 'fast-check';
import { holds, madeOf, source } from './support.js';

const { redactCredentials, redactCredentialsWithin } = await source('../redaction/credentials.ts');
const { redactQuery, createSecretKeyMatcher } = await source('conventions/http/urls.ts');
const { httpOptions } = await source('conventions/http/options.ts');
const defaults = Object.fromEntries(Object.entries(httpOptions).map(([key, spec]) => [key, spec.default]));
const { HttpPolicy } = await source('conventions/http/policy.ts');

const isSecret = createSecretKeyMatcher(httpOptions['redact-query-keys'].default);
const redact = (text) => redactQuery(text, isSecret);

const secretKey = fc.mixedCase(
  fc.constantFrom(
    'token',
    'access_token',
    'password',
    'api_key',
    'api-key',
    'secret',
    'sig',
    'X-Amz-Signature',
    'user[password]',
    '%74oken',
  ),
);
const plainKey = fc.constantFrom('page', 'q', 'tokens', 'keyword', 'author', 'design', 'filter[name]');
const value = madeOf([...'a1/+:.', '%20']);
const parameters = fc.array(
  fc.oneof(
    fc.record({ key: secretKey, value, secret: fc.constant(true) }),
    fc.record({ key: plainKey, value, secret: fc.constant(false) }),
  ),
);
const write = (list) => `?${list.map(({ key, value }) => `${key}=${value}`).join('&')}`;
const redacted = (list) => list.map((each) => (each.secret ? { ...each, value: 'REDACTED' } : each));
const noise = madeOf([...'a=&?#;%[]', 'token', '%3D', '%26', '%3F'], { maxLength: 20 });

describe('the redaction of a query', () => {
  it('replaces the values of secret keys in any letter case, and nothing else', () => {
    holds(parameters, (list) => assert.equal(redact(write(list)), write(redacted(list))));
  });

  it('reaches into a percent-encoded return URL', () => {
    const nest = (list) => `?next=${encodeURIComponent(`/back${write(list)}`)}&page=2`;
    const encodedOnce = parameters.filter((list) => list.every(({ key }) => !key.includes('%')));
    holds(encodedOnce, (list) => assert.equal(redact(nest(list)), nest(redacted(list))));
  });

  it('reaches into an encoded URL where there is no plain parameter at all', () => {
    const policy = new HttpPolicy({ ...defaults, 'redact-query-keys': ['token'] });
    for (const start of ['/r/', '?'])
      assert.equal(
        policy.redact(start + encodeURIComponent('https://h/?token=abc')),
        start + encodeURIComponent('https://h/?token=REDACTED'),
      );
  });

  it('leaves no secret, whatever surrounds it', () => {
    holds(noise, secretKey, madeOf('a=?;%'), noise, (before, key, start, after) =>
      assert.doesNotMatch(redact(`?${before}&${key}=${start}hunter2${after}`), /hunter2/),
    );
  });

  it('changes nothing the second time, or when no key is secret', () => {
    holds(noise, (text) => {
      assert.equal(redact(redact(text)), redact(text));
      assert.equal(
        redactQuery(text, () => false),
        text,
      );
    });
  });
});

describe('the redaction of credentials', () => {
  const credentials = madeOf([...'a1:@!', '%40'], { minLength: 1 });

  it('replaces them in an authority', () => {
    holds(credentials, fc.domain(), (user, host) => {
      assert.equal(redactCredentials(`${user}@${host}`), `REDACTED:REDACTED@${host}`);
      assert.equal(redactCredentials(host), host);
    });
  });

  it('replaces them in a quoted or percent-encoded URL', () => {
    holds(credentials, fc.domain(), fc.constantFrom(String, encodeURIComponent), (user, host, encode) => {
      const quote = (who) => `cannot reach ${encode(`https://${who}@${host}/a@b`)} for ann@example.com`;
      assert.equal(redactCredentialsWithin(quote(user)), quote('REDACTED:REDACTED'));
    });
  });

  it('leaves the scoped packages in a stack trace alone', () => {
    const line = 'at main (file:///app/node_modules/@acme/shop/index.js:1:1)';
    assert.equal(redactCredentialsWithin(line), line);
  });
});
