import { join } from 'node:path';
import { withHeaders } from '../ask.js';
import { installed } from '../places.js';
import { service } from './service.js';

const ADMIN = { email: 'admin@example.com', password: 'made-up password' };
const EDITOR = { email: 'editor@example.com', password: 'another password' };
const PRELOAD = join(import.meta.dirname, '../preload/no-isolated-vm.cjs');

/** The API is started directly, as the check for updates belongs to the `directus` command. */
const launch = ({ port, backends }) => ({
  files: { 'uploads/.keep': '', 'extensions/.keep': '' },
  setUp: ['--require', PRELOAD, installed('@directus/api/dist/cli/run.js'), 'bootstrap'],
  args: ['--require', PRELOAD, installed('@directus/api/dist/start.js')],
  env: {
    HOST: '127.0.0.1',
    PORT: String(port),
    PUBLIC_URL: `http://127.0.0.1:${port}`,
    SECRET: 'a made-up secret',
    DB_CLIENT: 'pg',
    DB_CONNECTION_STRING: backends.POSTGRES_URL,
    ADMIN_EMAIL: ADMIN.email,
    ADMIN_PASSWORD: ADMIN.password,
    TELEMETRY: 'false',
    TELEMETRY_URL: backends.PARTNER_URL,
    MARKETPLACE_REGISTRY: backends.PARTNER_URL,
    EMAIL_SENDMAIL_PATH: '/usr/bin/true',
    EMAIL_VERIFY_SETUP: 'false',
    SERVE_APP: 'false',
    PRESSURE_LIMITER_ENABLED: 'false',
    LOG_LEVEL: 'warn',
  },
});

async function logIn(ask, body) {
  const { data } = await ask('POST /auth/login', { body });
  const signed = withHeaders(ask, { authorization: `Bearer ${data.access_token}` });
  const create = async (path, body) => (await signed(`POST ${path}`, { body })).data;
  return { signed, create, refreshToken: data.refresh_token };
}

async function defineSchema({ signed, create }) {
  const id = { field: 'id', type: 'integer', schema: { is_primary_key: true, has_auto_increment: true } };
  for (const collection of ['authors', 'articles']) {
    const fields = [id, { field: 'name', type: 'string' }];
    await create('/collections', { collection, schema: {}, meta: { versioning: true }, fields });
  }
  await create('/fields/articles', { field: 'author', type: 'integer', schema: {}, meta: {} });
  await create('/fields/authors', { field: 'articles', type: 'alias', meta: { special: ['o2m'] } });
  const meta = { one_field: 'articles' };
  await create('/relations', {
    collection: 'articles',
    field: 'author',
    related_collection: 'authors',
    meta,
  });
  await signed('PATCH /fields/articles/name', { body: { meta: { note: 'The title' } } });
}

async function useItems({ signed, create }) {
  await create('/items/authors', { name: 'Ann', articles: [{ name: 'Tea' }, { name: 'Kettles' }] });
  await create('/items/articles', [{ name: 'Cups', author: { name: 'Bo' } }]);
  await signed('PATCH /items/articles/1', { body: { name: 'Green tea' } });
  await signed('GET /items/articles?fields=*,author.name&filter[author][name][_eq]=Ann&sort=-name&meta=*');
  await signed('GET /items/authors/1?fields=*.*&deep[articles][_limit]=1');
  await signed('GET /items/articles?aggregate[count]=id&groupBy=author');
  await signed('GET /items/articles?search=tea&export=csv');
  await create('/graphql', { query: '{ articles(limit: 2) { name author { name } } }' });
  await create('/graphql', { query: 'mutation { create_articles_item(data: { name: "Pots" }) { id } }' });
  const version = await create('/versions', { key: 'draft', collection: 'articles', item: '1' });
  await create(`/versions/${version.id}/save`, { name: 'Black tea' });
  await signed(`GET /versions/${version.id}/compare`);
  await create('/comments', { collection: 'articles', item: '1', comment: 'Good' });
  await signed('DELETE /items/articles/3');
}

async function useFlows({ signed, create }) {
  const flow = await create('/flows', { name: 'Hook', trigger: 'webhook', options: {}, status: 'active' });
  const step = { flow: flow.id, key: 'read', type: 'item-read', position_x: 1, position_y: 1 };
  const operation = await create('/operations', {
    ...step,
    options: { collection: 'articles', permissions: '$full' },
  });
  await signed(`PATCH /flows/${flow.id}`, { body: { operation: operation.id } });
  await signed('GET /flows');
  await signed(`GET /flows/trigger/${flow.id}`);
}

async function useFiles({ signed, create }) {
  const form = new FormData();
  form.set('folder', (await create('/folders', { name: 'Notes' })).id);
  form.set('file', new Blob(['Short and stout'], { type: 'text/plain' }), 'teapot.txt');
  const { id } = await create('/files', form);
  for (const line of [`GET /files/${id}`, `GET /assets/${id}`, `DELETE /files/${id}`]) await signed(line);
}

async function useAsEditor(ask, { create }) {
  const role = await create('/roles', { name: 'Editors' });
  const policy = await create('/policies', { name: 'Editing', app_access: true });
  await create('/access', { role: role.id, policy: policy.id });
  for (const action of ['read', 'update', 'create']) {
    const permissions = action === 'create' ? {} : { name: { _nnull: true } };
    await create('/permissions', {
      policy: policy.id,
      collection: 'articles',
      action,
      fields: ['*'],
      permissions,
    });
  }
  await create('/users', { ...EDITOR, role: role.id });

  const { signed, refreshToken } = await logIn(ask, EDITOR);
  for (const path of ['/users/me', '/permissions/me', '/items/articles', '/collections'])
    await signed(`GET ${path}`);
  await signed('POST /items/articles', { body: { name: 'Saucers' } });
  await signed('PATCH /items/articles/2', { body: { name: 'Old kettles' } });
  await signed('DELETE /items/articles/2', { status: 403 });
  const { data } = await ask('POST /auth/refresh', { body: { refresh_token: refreshToken, mode: 'json' } });
  await ask('POST /auth/logout', { body: { refresh_token: data.refresh_token, mode: 'json' } });
}

/** `/schema/snapshot` is left out: it makes more spans in one go than the agent's queue has bytes for. */
async function drive(ask) {
  await ask('GET /server/ping');
  await ask('POST /auth/login', { body: { ...ADMIN, password: 'wrong' }, status: 401 });
  const admin = await logIn(ask, ADMIN);
  for (const step of [defineSchema, useItems, useFlows, useFiles]) await step(admin);
  await useAsEditor(ask, admin);
  await admin.signed('PATCH /settings', { body: { project_name: 'Tea room' } });
  await admin.create('/presets', { collection: 'articles' });
  await admin.create('/dashboards', { name: 'Sales' });
  for (const path of ['/server/info', '/activity', '/revisions', '/relations', '/fields/articles', '/users'])
    await admin.signed(`GET ${path}`);
  await admin.signed('GET /nothing', { status: 404 });
  await admin.signed('DELETE /collections/articles');
}

export const directus = service({
  id: 'directus',
  title: "Directus's API",
  name: '@directus/api',
  code: 'dist',
  libraries: { pg: 'knex' },
  definedBy: [import.meta.filename, PRELOAD],
  launch,
  drive,
});
