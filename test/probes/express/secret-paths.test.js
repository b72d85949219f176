import assert from 'node:assert/strict';
import { only } from '../../support/spans.js';
import { assertOutcome, assertRoute, eachMajorInOneApp, spanOf } from '../routers/support.js';

async function shop({ express, http, listen, headers }) {
  const app = express().set('env', 'test');
  app.get('/reset/:token', (req) => {
    throw new Error(`${req.params.token} has expired, at ${req.originalUrl}`);
  });
  app.use(
    '/share/:shareToken',
    express.Router().get('/files/:name', (_req, res) => res.end()),
  );
  app.get('/invite/:id', (req) => {
    throw new Error(`no invitation ${req.params.id}`);
  });
  const server = http.createServer(app);
  const port = await listen(server);
  const statuses = [];
  for (const path of [
    '/reset/S3CRET-one',
    '/share/S3CRET/files/a',
    '/share/S3CRET/none',
    '/invite/S3CRET-two',
    '/invite/S3CRET/x?a=1',
  ]) {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { headers });
    await response.text();
    statuses.push(response.status);
  }
  server.close();
  return statuses;
}

const OPTIONS = {
  format: 'esm',
  imports: { http: 'node:http' },
  files: {
    '.otel.yml': 'probes: { http: { redact-paths: [/invite/*] }, express: { middleware-spans: true } }',
  },
};

for (const { title, getResult } of eachMajorInOneApp(['express'], shop, OPTIONS)) {
  describe(`secrets in the paths of ${title}`, () => {
    let result;
    before(async () => {
      result = await getResult();
    });

    it("redacts a route's parameter, in its error too", () =>
      assertOutcome(spanOf(result, 'GET /reset/REDACTED'), 500, [
        'REDACTED has expired, at /reset/REDACTED',
      ]));

    it("redacts a mount's parameter, whether or not a route matches", () => {
      assertRoute(result, 'GET /share/REDACTED/files/a', '/share/:shareToken/files/:name');
      assertRoute(result, 'GET /share/REDACTED/none', undefined);
    });

    it('redacts what redact-paths names, on both sides', () => {
      assertOutcome(spanOf(result, 'GET /invite/REDACTED'), 500, ['no invitation REDACTED']);
      assertRoute(result, 'GET /invite/REDACTED?a=1', undefined);
      only(result.spans, ({ attributes }) => attributes['url.full']?.endsWith('/invite/REDACTED?a=1'));
    });

    it('leaves none on a span of the server', () =>
      assert.doesNotMatch(JSON.stringify(result.spans.filter(({ kind }) => kind !== 'client')), /S3CRET/));
  });
}
