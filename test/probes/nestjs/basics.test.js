import assert from 'node:assert/strict';
import { assertFailed, exceptionOf } from '../http/support.js';
import { spanOf } from '../routers/support.js';
import { describeFramework } from '../web-frameworks/scenarios.js';
import { nestOn } from './app.js';

// Nest is slow to load, so Express runs in one variant only. The probe loads and creates controller spans in
// the same way on both platforms, and ../web-frameworks/lifecycle.test.js runs Express as ESM with those
// spans.
const VARIANTS = {
  express: [['cjs', false]],
  fastify: [
    ['esm', false],
    ['cjs', true],
  ],
};

for (const [platform, variants] of Object.entries(VARIANTS)) {
  describeFramework(nestOn(platform), {
    variants,
    cases: [
      ['a global prefix', 'GET /api/users/1', '/api/users/:id', 200],
      ['a route outside the prefix', 'GET /health', '/health', 200],
      ['a path under the prefix that nothing matches', 'GET /api/nowhere/1', undefined, 404],
      ['a method that a route outside the prefix lacks', 'DELETE /health', undefined, 404],
      ['a version in the URI', 'GET /api/v2/shops/1/books/2', '/api/v2/shops/:shop/books/:book', 200],
      ['a version in a header', 'GET /books/1', '/books/:book', 200, [], { version: '2' }],
      ['a version that no controller has', 'GET /books/2', undefined, 404, [], { version: '3' }],
      ['a request-scoped controller', 'GET /scoped/1', '/scoped/:id', 200],
      ['one that cannot be built', 'GET /unbuildable', '/unbuildable', 500, ['in a constructor']],
      ['a guard that refuses', 'GET /guarded/1', '/guarded/:id', 403],
      ['an interceptor that throws', 'GET /checked/1', '/checked/:id', 500, ['in an interceptor']],
      ['a value that is no Error', 'GET /text', '/text', 500, ['just text']],
      ['an error that the platform sees first', 'GET /plain/a/b', '/plain', 500, ['from the platform']],
      ['middleware on a path that answers', 'GET /board/of/queues', '/board/of/queues', 200],
      ['an event stream that ends', 'GET /events/end', '/events/:how', 200],
    ],
    unjudged: ['GET /events/fail', 'GET /events/refuse'],
    more(result) {
      it('records the error of an event stream that has begun, whatever status it carries', () => {
        for (const [how, type, message] of [
          ['fail', 'RangeError', 'in a stream'],
          ['refuse', 'HttpException', 'login'],
        ]) {
          const span = spanOf(result(), `GET /events/${how}`);
          assertFailed(span, type);
          assert.equal(exceptionOf(span)['exception.message'], message);
        }
      });
    },
    steps: {
      'GET /users/1': ['controller Shop.user'],
      'GET /scoped/1': ['controller Scoped.show'],
      'GET /fail/throw': ['controller Shop.failing: throw'],
      'GET /guarded/1': ['controller Shop.guarded'],
      'GET /nowhere/1': [],
    },
  });
}
