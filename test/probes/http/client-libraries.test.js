import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { runAndCompare } from '../../support/run.js';
import { assertFailed, assertMeasured, assertSucceeded, clientSpan, spansAt } from './support.js';

async function clients({ http, nodeFetch, superagent, listen }) {
  const server = http.createServer(({ url }, response) => {
    const [, kind, client, left] = url.split('/');
    if (kind === 'hang') return;
    const location = kind === 'loop' ? url : left > 0 && `../${client}/${left - 1}#fragment`;
    response.writeHead(location ? 302 : 200, location ? { location } : {}).end();
  });
  const base = `http://127.0.0.1:${await listen(server)}`;
  const outcomes = [];
  const note = (request) =>
    request.then(
      ({ status }) => outcomes.push(status),
      (error) => outcomes.push(error.type ?? error.code ?? error.cause?.message),
    );

  await note(nodeFetch(`${base}/hang/node-fetch`, { timeout: 20 }));
  await note(nodeFetch(`${base}/hang/signal`, { signal: AbortSignal.timeout(200) }));
  await note(superagent(`${base}/hang/superagent`).timeout(20));
  await note(superagent(`${base}/hang/superagent-response`).timeout({ response: 20 }));

  const controller = new AbortController();
  setTimeout(() => controller.abort(), 20);
  await note(nodeFetch(`${base}/hang/node-fetch-abort`, { timeout: 60_000, signal: controller.signal }));
  const request = superagent(`${base}/hang/superagent-abort`).timeout(60_000);
  setTimeout(() => request.abort(), 20);
  await note(request);

  await Promise.all(
    Object.entries({ fetch, nodeFetch, superagent }).map(([name, get]) =>
      note(get(`${base}/hops/${name}/2`)),
    ),
  );
  await note(fetch(`${base}/hops/again/1`));
  await note(fetch(`${base}/hops/again/0`));
  await note(fetch(`${base}/hops/limit/20`));
  await note(fetch(`${base}/loop`));
  server.close();
  server.closeAllConnections();
  return outcomes;
}

// node-fetch 2 and superagent are CommonJS, so they load `node:http` in the same way in an ESM app.
describe('client libraries', () => {
  let result;
  const countsAt = (path) =>
    spansAt(result, 'client', path).map(({ attributes }) => attributes['http.request.resend_count']);
  before(async () => {
    const imports = { http: 'node:http', nodeFetch: 'node-fetch', superagent: 'superagent' };
    // node-fetch 2 loads `punycode`, which newer versions of Node warn of.
    result = await runAndCompare(clients, {
      nodeArgs: ['--disable-warning=DEP0040'],
      format: 'cjs',
      imports,
      files: withLibraries('node-fetch', 'superagent'),
    });
  });

  for (const client of ['node-fetch', 'signal', 'superagent', 'superagent-response'])
    it(`fails on the timeout of ${client}`, () =>
      assertFailed(clientSpan(result, `/hang/${client}`), 'timeout'));

  for (const client of ['node-fetch', 'superagent'])
    it(`does not fail when the app aborts ${client} from a timer`, () =>
      assertSucceeded(clientSpan(result, `/hang/${client}-abort`)));

  for (const client of ['fetch', 'nodeFetch', 'superagent']) {
    it(`counts the redirects of ${client}`, () =>
      assert.deepEqual(
        [2, 1, 0].flatMap((left) => countsAt(`/hops/${client}/${left}`)),
        [undefined, 1, 2],
      ));
  }

  it('does not count a new request for the same URL', () =>
    assert.deepEqual(countsAt('/hops/again/0'), [1, undefined]));

  it('fails only the redirect at which fetch gives up', () => {
    assert.deepEqual(result.value.slice(-2), [200, 'redirect count exceeded']);
    assertSucceeded(clientSpan(result, '/hops/limit/0'));
    const spans = spansAt(result, 'client', '/loop');
    assert.equal(spans.length, 21);
    assertFailed(spans.pop(), 'too_many_redirects');
    for (const span of spans) assertSucceeded(span);
  });

  it('measures each request as its span has it', () => assertMeasured(result, 'client'));
});
