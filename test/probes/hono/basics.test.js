import { hasVersion } from '../../support/libraries.js';
import { describeFramework } from '../web-frameworks/scenarios.js';
import { hono } from './app.js';

describeFramework(hono, {
  cases: [
    ['the root', 'GET /', '/', 200],
    ['the first of two routes that match', 'GET /items/new', '/items/new', 200],
    ['a parameter with a pattern', 'GET /years/1999', '/years/:year{[0-9]+}', 200],
    ['a route for all methods', 'PUT /any/1', '/any/:id', 200],
    ["a refusal by a route's middleware", 'GET /guarded/1', '/guarded/:id', 403],
    ['base paths and a sub-app', 'GET /api/shops/1/books/2', '/api/shops/:shop/books/:book', 200],
    ['a sub-app in a second place', 'GET /api/library/books', '/api/library/books', 200],
    ["a sub-app's middleware alone", 'GET /api/library/books/2/3', undefined, 404],
    ['an error that a sub-app answers', 'GET /careful/inner', '/careful/:how', 503, ['inner']],
    ['a path that a careful sub-app lacks', 'GET /careful/a/b', undefined, 404],
    ['an app behind a wildcard', 'GET /tenants/1/reports/2', '/tenants/:tenant/reports/:id', 200],
    ['a path that such an app lacks', 'GET /tenants/1/nowhere', undefined, 404],
    ...(hasVersion('hono', '<5')
      ? [
          ['a mounted app', 'GET /mounted/reports/2', '/mounted/reports/:id', 200],
          ['a mounted handler of another kind', 'GET /foreign/1', '/foreign/*', 200],
        ]
      : []),
    ['a handler given to use', 'GET /graphql', '/graphql', 200],
    ['middleware on a path that refuses', 'GET /staff/1', '/staff/*', 401],
    ['a not-found page after middleware that passes', 'GET /front/1', undefined, 200],
    ['a handler that fetches another route', 'GET /composite', '/composite', 200],
    ['middleware that rewrites the path', 'GET /old/1', '/items/:id', 200],
    ['a value that is no Error', 'GET /text', '/text', 500, ['just text']],
    ['a lone handler, called without an env', 'GET /alone/lone', '/alone/:how', 500, ['lone']],
  ],
  steps: {
    'GET /users/1': ['middleware early', 'handler show'],
    'GET /crowd/1': ['middleware early', 'middleware <anonymous>', 'handler show'],
    'GET /fail/throw': ['middleware early', 'handler /fail/:how: throw'],
    'GET /fail/missing': ['middleware early', 'handler /fail/:how'],
    'GET /careful/inner': ['middleware early', 'middleware pass', 'handler risky: inner'],
  },
});
