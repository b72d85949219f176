import assert from 'node:assert/strict';
import { hasVersion } from '../../support/libraries.js';
import { spanOf } from '../routers/support.js';
import { describeFramework } from '../web-frameworks/scenarios.js';
import { koa, ROUTER } from './app.js';

// Older routers leave a slash at the end of a prefixed root.
const ROOT = hasVersion(ROUTER, '>=9.4') ? '' : '/';

// Version 14 does not match a nested router's middleware by a path with a parameter.
const NESTED = hasVersion(ROUTER, '14') ? [] : ['middleware pass'];
const OUTER = ['middleware recover', 'middleware early'];

describeFramework(koa, {
  cases: [
    ['the root', 'GET /', '/', 200],
    ['a regular expression', 'GET /v2', '/^\\/v\\d+$/', 200],
    ['one of several paths', 'GET /or/1', '/or/:id', 200],
    ['the first of two routes that match', 'GET /items/new', '/items/new', 200],
    ['a route that passes the request on', 'GET /passes/on', '/passes/on', 200],
    ["a refusal by a route's middleware", 'GET /guarded/1', '/guarded/:id', 403],
    ['nested routers', 'GET /api/shops/1/books/2', '/api/shops/:shop/books/:book', 200],
    ['the root of a nested router', 'GET /api/shops/1/books', `/api/shops/:shop/books${ROOT}`, 200],
    ["a nested router's middleware alone", 'GET /api/shops/1/books/2/3', undefined, 404],
    [
      'a parameter callback',
      'GET /api/shops/1/books/bad',
      '/api/shops/:shop/books/:book',
      500,
      ['in a parameter'],
    ],
    ...(koa.input.nestsTwice
      ? [['a router nested twice', 'GET /api/library/books/2', '/api/library/books/:book', 200]]
      : []),
    ['nested mounts', 'GET /admin/sales/1', '/admin/sales/:id', 200],
    ['the root of a mount', 'GET /admin/sales', '/admin/sales', 200],
    ['a late route behind a mount that passes', 'GET /admin/after/1', '/admin/after/:id', 200],
    ['an error that a mounted app answers', 'GET /admin/broken', '/admin', 503, ['answered']],
    ['a mounted handler', 'GET /graphql/1', '/graphql', 200],
    ['a mounted handler that answers and calls next', 'GET /polite/1', '/polite', 200],
    ["a mounted app's middleware after a mount that passes", 'GET /outer/inner/1', '/outer', 200],
    ['path-less middleware after a mount that passes', 'GET /front/1', undefined, 200],
    ['a path that a mounted app lacks', 'GET /admin/nowhere', undefined, 404],
    ["a router's middleware on a path", 'GET /staff/1', '/staff', 401],
    ["a prefixed router's middleware", 'GET /vault/1', '/vault', 401],
    ["a router's path-less middleware", 'GET /open/1', undefined, 401],
    ['a value that is no Error', 'GET /text', '/text', 500, ['just text']],
    ['a body that cannot be sent', 'GET /unsendable', '/unsendable', 500, ['unsendable']],
    ['a handler that nothing waits for', 'GET /unawaited', '/unawaited', 200],
    ['the request that lets that one fail', 'GET /go-on', '/go-on', 200],
  ],
  unjudged: ['GET /stream'],
  steps: {
    'GET /users/1': [...OUTER, 'handler show'],
    'POST /upload': [...OUTER, 'middleware readBody', 'handler show'],
    'GET /fail/throw': [...OUTER, 'handler /fail/:how: throw'],
    'GET /fail/missing': [...OUTER, 'handler /fail/:how'],
    'GET /early/throw': ['middleware recover', 'middleware early: throw'],
    'GET /api/shops/1/books/bad': [...OUTER, ...NESTED, 'param book: in a parameter'],
    'GET /admin/sales/1': [...OUTER, 'middleware recover', 'handler show'],
  },
  more(result) {
    it('leaves a rejection that nothing waits for unhandled, once', () => {
      assert.deepEqual(result().value.findings.unhandled, ['unawaited']);
    });

    it('records the error of a stream in the body', () => {
      const { events, status } = spanOf(result(), 'GET /stream');
      assert.deepEqual([status.code, status.message, events.length], ['error', 'no file', 1]);
    });
  },
});
