// Next.js is too large for the development dependencies. `npm run test:versions -- next` installs it and runs
// these tests, and `.ci/run` does so for one version.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { cpSync, renameSync } from 'node:fs';
import { createServer } from 'node:http';
import { getPriority, setPriority } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { startApp } from 'probewright/testing';
import semver from 'semver';
import helpers from '../../support/in-app.cjs';
import { folderOf, isSwapped, versionOf } from '../../support/libraries.js';
import { project } from '../../support/project.js';
import { warnings } from '../../support/run.js';
import { needsServers, serverOf } from '../../support/servers.js';
import { skipBecause } from '../../support/skip.js';
import { assertAttributes, assertChild, names, only } from '../../support/spans.js';
import { shop } from './shop.js';

const CLI = 'node_modules/next/dist/bin/next';
const BARE = { 'node_modules/probewright': undefined, 'node_modules/@opentelemetry/api': undefined };
const CALLER = '00f067aa0ba902b7';

/** Each path with its route and status. */
const REQUESTS = [
  ['/', '/', 200],
  ['/products/7?sig=hush', '/products/[sku]', 200],
  ['/broken', '/broken', 500],
  ['/api/orders/3', '/api/orders/[id]', 200],
  ['/api/bundled', '/api/bundled', 200],
  ['/api/external', '/api/external', 200],
  ['/api/broken', '/api/broken', 500],
  ['/api/prices/first', '/api/prices/[when]', 200],
  ['/api/edge/1', '/api/edge/[id]', 200],
  ['/account/1', '/account/[id]', 200],
  ['/account/locked', undefined, 403],
  ['/api/users/1', '/api/users/[id]', 200],
  ['/api/users/broken', '/api/users/[id]', 500],
  ['/posts/1', '/posts/[id]', 200],
  ['/robots.txt', undefined, 200],
  ['/nowhere', undefined, 404],
];
// An unlisted path gets a trace too.
const traceIdOf = (path) => String(REQUESTS.findIndex(([each]) => each === path) + 2).padStart(32, '0');

/**
 * Builds the app. Returns its folder, and that of the standalone output, which is moved as for a container
 * image.
 */
async function build() {
  const folder = project({ ...BARE, ...shop(semver.major(versionOf('next'))) });
  const options = { recursive: true, verbatimSymlinks: true, filter: (file) => !file.endsWith('.map') };
  cpSync(dirname(folderOf('next')), join(folder, 'node_modules'), options);
  const env = { ...process.env, NEXT_TELEMETRY_DISABLED: '1', BUILDING: '1' };
  const building = promisify(execFile)(process.execPath, [CLI, 'build'], { cwd: folder, env });
  setPriority(building.child.pid, Math.max(getPriority(), 10));
  await building;
  const standalone = join(project(BARE), 'standalone');
  renameSync(join(folder, '.next/standalone'), standalone);
  cpSync(join(folder, 'public'), join(standalone, 'public'), { recursive: true });
  return { folder, standalone };
}

/** Sends all the requests, each in a trace of its own, and one to an ignored path. */
async function visit(cwd, script, { args, traced } = {}) {
  const fetched = [];
  const stock = createServer(({ url, headers }, response) => {
    fetched.push({ url, traceparent: headers.traceparent });
    response.end('in stock');
  });
  const stockPort = await helpers.listen(stock);
  const port = await helpers.closedPort();
  const env = {
    NEXT_TELEMETRY_DISABLED: '1',
    NODE_ENV: 'production',
    HOSTNAME: '127.0.0.1',
    PORT: String(port),
    STOCK_URL: `http://127.0.0.1:${stockPort}`,
    DATABASE_URL: serverOf('postgres').url,
    PROBEWRIGHT_PROBES_HTTP_IGNORE_PATHS: '/account/health',
  };
  const app = await startApp(join(cwd, script), { cwd, args, env, traced, timeout: 120_000 });
  const replies = [];
  try {
    await app.waitForOutput(/Ready/);
    for (const [path] of [['/account/health'], ...REQUESTS]) {
      const headers = { traceparent: `00-${traceIdOf(path)}-${CALLER}-01` };
      const response = await fetch(`http://127.0.0.1:${port}${path}`, { headers });
      replies.push([path, response.status, (await response.text()).replace(/<script.*<\/script>/s, '')]);
    }
  } finally {
    stock.close().closeAllConnections();
    await app.stop();
  }
  return { ...(await app.result), replies, fetched };
}

describe('a Next.js production server', function () {
  this.timeout(600_000);
  before(function () {
    if (!isSwapped('next'))
      skipBecause(this, 'Next.js is not installed; run `npm run test:versions -- next`');
  });
  needsServers('postgres');

  const start = { args: ['start', '--hostname', '127.0.0.1'] };
  let built;
  let untraced;
  before(async () => {
    built = await build();
    untraced = await visit(built.folder, CLI, { ...start, traced: false });
  });

  for (const [how, serve] of [
    ['next start', () => visit(built.folder, CLI, start)],
    ['the standalone output', () => visit(built.standalone, 'server.js')],
    ['a custom server', () => visit(built.folder, 'custom-server.js')],
  ]) {
    describe(`run as ${how}`, () => {
      let result;
      before(async () => {
        result = await serve();
      });
      const spansOf = (path) => result.spans.filter((span) => span.traceId === traceIdOf(path));
      const ofKind = (kind, path) => spansOf(path).filter((span) => span.kind === kind);
      const parentOf = (span) => result.spans.find(({ spanId }) => spanId === span.parentSpanId);

      it('answers as it does untraced, and gets no warning', () => {
        assert.deepEqual(result.replies, untraced.replies);
        assert.deepEqual(warnings(result), []);
      });

      it("gives each request one server span, under the caller's and named by its route", () => {
        for (const [path, route, status] of REQUESTS) {
          const span = only(ofKind('server', path));
          assert.deepEqual(
            [span.name, span.parentSpanId, span.resource['service.name']],
            [route ? `GET ${route}` : 'GET', CALLER, 'shop'],
          );
          assertAttributes(span, { 'http.route': route, 'http.response.status_code': status });
        }
        assert.equal(result.spans.filter((span) => span.kind === 'server').length, REQUESTS.length);
      });

      it('has the routes in the metric', () => {
        const { points } = only(result.metrics, 'http.server.request.duration');
        assert.deepEqual(
          points.map(({ attributes }) => [attributes['http.route'], attributes['http.response.status_code']]),
          REQUESTS.map(([, route, status]) => [route, status]),
        );
      });

      it("nests Next's spans under ours, and ours under Next's", () => {
        for (const [path] of REQUESTS)
          for (const span of spansOf(path)) assert.ok(span.kind === 'server' || parentOf(span), span.name);
        const handler = only(spansOf('/api/orders/3'), ({ name }) => name.startsWith('executing api route'));
        assertChild(handler, only(ofKind('server', '/api/orders/3')));
        assertChild(only(spansOf('/api/orders/3'), 'SELECT'), handler);
      });

      it('gives a fetch one span, which the other side gets as its parent', () => {
        for (const [path, url] of [
          ['/products/7?sig=hush', '/stock/7?sig=hush'],
          ['/api/prices/first', '/prices'],
          ['/api/edge/1', '/edge'],
        ]) {
          const { traceId, spanId, name } = only(ofKind('client', path));
          const { traceparent } = result.fetched.find((each) => each.url === url);
          assert.deepEqual([name, traceparent], ['GET', `00-${traceId}-${spanId}-01`]);
        }
      });

      it("exports no secret of a URL's query", () => {
        assert.match(JSON.stringify(result.spans), /sig=REDACTED/);
        assert.doesNotMatch(JSON.stringify(result.spans), /hush/);
      });

      it("fails the request of a handler that throws, with the exception on Next's span", () => {
        for (const path of ['/broken', '/api/broken', '/api/users/broken'])
          assert.equal(only(ofKind('server', path)).status.code, 'error');
        const events = spansOf('/api/broken').flatMap((span) => span.events);
        assert.equal(only(events, 'exception').attributes['exception.message'], 'broken handler');
      });

      it('sees a library only if the build leaves it out of the bundle', () => {
        assert.deepEqual(names(ofKind('client', '/api/external')), ['SELECT']);
        assert.deepEqual(names(ofKind('client', '/api/bundled')), []);
      });

      it("silences Next's spans on an ignored path", () => {
        assert.deepEqual(result.replies[0].slice(0, 2), ['/account/health', 200]);
        assert.deepEqual(names(spansOf('/account/health')), []);
      });
    });
  }
});
