import assert from 'node:assert/strict';
import { source } from './support.js';

const { httpOptions } = await source('conventions/http/options.ts');
const { HttpPolicy } = await source('conventions/http/policy.ts');
const { redactSecrets } = await source('conventions/http/secret-paths.ts');

const defaults = () =>
  Object.fromEntries(Object.entries(httpOptions).map(([key, spec]) => [key, spec.default]));
const redact = (policy, template, path, isMount = false) =>
  policy.template(template, isMount).redactor?.(path) ?? path;

describe('a secret parameter of a route', () => {
  const policy = new HttpPolicy(defaults());

  // `X` marks what must be redacted.
  for (const [template, path, isMount] of [
    ['/users/:id/reset/:token', '/users/7/reset/X'],
    ['/reset/:resetToken/:step', '/RESET/X/2/'],
    ['/reset/:api_key', '//reset/X'],
    ['/reset/:"reset-token"', '/reset/X'],
    ['/reset/:token-preview', '/reset/X'],
    ['/reset/:token.:format', '/reset/X'],
    ['/:id/reset/:token?', '/7/reset/X'],
    ['/:id/reset/:token?', '/7/reset'],
    ['/:id/reset{/:token}', '/7/reset/X'],
    ['/:id/:token(\\w+)', '/7/X'],
    ['/:id/:token{[a-z]+}', '/7/X'],
    ['/reset/:token{[^/]+}', '/reset/X'],
    ['/:id/*secret', '/7/X/X'],
    ['/{id}/{token}', '/7/X'],
    ['/{id}/{token*2}', '/7/X/X'],
    ['/[id]/[invite-token]', '/7/X'],
    ['/[id]/[[...token]]', '/7/X/X'],
    ['/^\\/reset\\/(?<token>\\w+)$/', '/reset/X'],
    ['/-/user/token/*', '/-/user/token/X'],
    ['/share/:token/*', '/share/X/a/b'],
    ['/share/:token', '/share/X/a/b', true],
    ['/oauth/token', '/oauth/token/info', true],
    ['/reset/:token', '/X/reset/X'],
    ['/:token', '/X/X'],
    ['/a/:lang?/:token/*', '/a/X/X'],
    ['/settings/:key/:code/:session', '/settings/theme/de/7'],
    ['/api/auth/*', '/api/auth/sign-in'],
    ['/tokens/:tokenId', '/tokens/7'],
  ]) {
    it(`${template} leaves ${path}`, () =>
      assert.equal(
        redact(policy, template, path.replaceAll('X', 'abc'), isMount),
        path.replaceAll('X', 'REDACTED'),
      ));
  }

  it('follows both lists of keys as they change', () => {
    const options = defaults();
    const changing = new HttpPolicy(options);
    const paths = () => ['/:code', '/:token'].map((template) => redact(changing, template, '/abc'));
    assert.deepEqual(paths(), ['/abc', '/REDACTED']);
    options['also-redact-query-keys'] = ['code'];
    changing.configure(options);
    assert.deepEqual(paths(), ['/REDACTED', '/REDACTED']);
    options['redact-query-keys'] = [];
    changing.configure(options);
    assert.deepEqual(paths(), ['/REDACTED', '/abc']);
  });

  it('goes from a message, where a short one counts only within a path', () => {
    const frame = '\n    at run (/app/index.js:1:1)';
    assert.equal(
      redactSecrets(`app: no long secret at /a/long%20secret/app.${frame}`, ['long%20secret', 'app']),
      `app: no REDACTED at /a/REDACTED/REDACTED.${frame}`,
    );
  });
});

describe('redact-paths', () => {
  const policy = new HttpPolicy({ ...defaults(), 'redact-paths': ['/invite/*', '/hooks/*/run'] });

  it('reaches paths and URLs in a message, and no frame of a stack', () => {
    const text = (secret) =>
      `GET http://h:1/invite/${secret}?a=1 and '/hooks/${secret}/run', /hooks/${secret}/run: not /a/invite/1\n    at f (/invite/a.js:1:1)`;
    assert.equal(policy.redactErrorText(text('abc')), text('REDACTED'));
  });

  it('reaches a return URL in a query', () => {
    const query = (secret) =>
      `?next=/invite/${secret}&back=${encodeURIComponent(`https://h/invite/${secret}`)}&x=%2f%`;
    assert.equal(policy.redactQuery(query('abc')), query('REDACTED'));
  });
});
