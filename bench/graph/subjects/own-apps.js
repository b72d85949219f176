import { join } from 'node:path';
import { withHeaders } from '../ask.js';
import { installed } from '../places.js';

/** An app in ../apps. `drive` gets an anonymous `ask` and one that is signed in. */
function ownApp({ id, title, main, flags = [], drive }) {
  const folder = join(import.meta.dirname, '../apps', id);
  return {
    id,
    title: `Our ${title} app`,
    folder,
    code: 'src',
    pointcut: { file: 'src/**' },
    definedBy: [import.meta.filename],
    ownSources: [folder],
    launch: ({ port, backends }) => ({
      args: [...flags, join(folder, main)],
      env: { ...backends, PORT: String(port), TS_NODE_PROJECT: join(folder, 'tsconfig.json') },
    }),
    drive: (ask) => drive(ask, withHeaders(ask, { 'x-user': 'admin' })),
  };
}

export const ownApps = [
  {
    id: 'express',
    title: 'Express',
    main: 'src/server.js',
    async drive(ask, signed) {
      await ask('POST /api/v1/products', { body: {}, status: 401 });
      await signed('POST /api/v1/products', { body: {}, status: 400 });
      await signed('POST /api/v1/products', { body: { name: 'Kettle', price: 2500 } });
      await ask('GET /api/v1/products');
      await ask('GET /api/v1/products/1');
      await ask('GET /api/v1/products/9', { status: 404 });
      for (const method of ['card', 'invoice'])
        await signed('POST /api/v1/orders', { body: { items: [1], method } });
      await signed('GET /api/v1/orders/1');
      await signed('DELETE /api/v1/products/1');
      await ask('GET /nothing', { status: 404 });
    },
  },
  {
    id: 'fastify',
    title: 'Fastify',
    main: 'src/server.js',
    async drive(ask, signed) {
      await ask('GET /health');
      await ask('GET /api/tasks', { status: 401 });
      await signed('POST /api/tasks', { body: { title: 'Make tea' } });
      await signed('GET /api/tasks');
      await signed('PATCH /api/tasks/1/done');
      await signed('PATCH /api/tasks/9/done', { status: 404 });
      await signed('GET /api/reports/summary');
      await signed('DELETE /api/tasks/1');
    },
  },
  {
    id: 'koa',
    title: 'Koa',
    main: 'src/server.js',
    async drive(ask, signed) {
      await ask('POST /api/posts', { body: {}, status: 401 });
      await signed('POST /api/posts', { body: { title: 'On tea' } });
      await signed('POST /api/posts/1/comments', { body: { text: 'Good' } });
      await signed('POST /api/posts/1/comments', { body: { text: 'Long'.repeat(200) }, status: 422 });
      for (const path of ['posts', 'posts/1', 'posts/1/comments', 'popular']) await ask(`GET /api/${path}`);
      await ask('GET /api/posts/9', { status: 404 });
    },
  },
  {
    id: 'hono',
    title: 'Hono',
    main: 'src/server.ts',
    flags: ['--experimental-strip-types'],
    async drive(ask, signed) {
      await ask('POST /api/links', { body: {}, status: 400 });
      const { code } = await ask('POST /api/links', { body: { target: '/tea' } });
      await ask(`GET /api/links/${code}`);
      await ask(`GET /go/${code}`, { status: 302 });
      await ask('GET /api/admin/export', { status: 401 });
      for (const format of ['csv', 'json']) await signed(`GET /api/admin/export?as=${format}`);
      await signed(`DELETE /api/admin/links/${code}`);
      await ask(`GET /go/${code}`, { status: 404 });
    },
  },
  {
    id: 'hapi',
    title: 'hapi',
    main: 'src/server.js',
    async drive(ask, signed) {
      await ask('POST /albums', { body: {}, status: 401 });
      await signed('POST /albums', { body: {}, status: 400 });
      await signed('POST /albums', { body: { name: 'Tea for Two' } });
      await signed('PUT /albums/1', { body: { name: 'Tea for One' } });
      await signed('POST /likes/1');
      for (const path of ['/albums', '/albums/1', '/likes/1']) await ask(`GET ${path}`);
      await ask('GET /albums/9', { status: 404 });
    },
  },
  {
    id: 'nest',
    title: 'Nest',
    main: 'src/main.ts',
    // Injection by type needs the metadata that only TypeScript's own compiler emits.
    flags: ['--require', installed('ts-node/register/transpile-only')],
    async drive(ask, signed) {
      await ask('POST /api/accounts', { body: {}, status: 403 });
      for (const balance of [100, 0]) await signed('POST /api/accounts', { body: { balance } });
      await signed('POST /api/transfers', { body: { from: 1, to: 2, amount: 30 } });
      await signed('POST /api/transfers', { body: { from: 2, to: 1, amount: 99 }, status: 400 });
      await signed('PUT /api/transfers/deposits/2', { body: { amount: 5 } });
      await ask('GET /api/accounts/2');
      await ask('GET /api/accounts/9', { status: 404 });
    },
  },
].map(ownApp);
