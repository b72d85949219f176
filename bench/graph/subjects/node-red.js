import { withHeaders } from '../ask.js';
import { installed } from '../places.js';
import { service } from './service.js';

const PASSWORD = 'made-up password';

/** Telemetry, the check for updates, the catalogues and all installing are off. */
const SETTINGS = `module.exports = {
  uiHost: '127.0.0.1',
  flowFile: 'flows.json',
  credentialSecret: false,
  telemetry: { enabled: false, updateNotification: false },
  editorTheme: { palette: { catalogues: [] }, projects: { enabled: false } },
  externalModules: { autoInstall: false, palette: { allowInstall: false }, modules: { allowInstall: false } },
  runtimeState: { enabled: true },
  adminAuth: {
    type: 'credentials',
    users: [{
      username: 'tester',
      password: require(${JSON.stringify(installed('bcryptjs'))}).hashSync('${PASSWORD}', 4),
      permissions: '*',
    }],
  },
};`;

const FLOWS = [
  { id: 'tab', type: 'tab' },
  { id: 'note', type: 'comment', z: 'tab', x: 0, y: 0, wires: [] },
];

async function drive(ask) {
  await ask('GET /auth/login');
  await ask('GET /flows', { status: 401 });
  const login = { client_id: 'node-red-editor', grant_type: 'password', scope: '*', username: 'tester' };
  await ask('POST /auth/token', { body: { ...login, password: 'wrong' }, status: 403 });
  const { access_token: token } = await ask('POST /auth/token', { body: { ...login, password: PASSWORD } });
  const signed = withHeaders(ask, { authorization: `Bearer ${token}`, accept: 'application/json' });

  await signed('POST /flows', { body: FLOWS });
  const { id } = await signed('POST /flow', { body: { label: 'second', nodes: [] } });
  await signed(`PUT /flow/${id}`, { body: { label: 'renamed', nodes: [] } });
  await signed('POST /settings/user', { body: { editor: { view: {} } } });
  await signed('POST /library/local/flows/saved.json', { body: FLOWS });
  await signed('PUT /nodes/node-red/range', { body: { enabled: false } });
  for (const path of [
    '/',
    '/theme',
    '/settings',
    '/settings/user',
    '/flows',
    '/flows/state',
    `/flow/${id}`,
    '/nodes',
    '/nodes/messages',
    '/nodes/node-red',
    '/nodes/node-red/inject',
    '/nodes/node-red/inject/messages',
    '/plugins',
    '/plugins/messages',
    '/icons',
    '/icons/node-red/inject.svg',
    '/locales/editor?lng=en-US',
    '/library/local/flows',
    '/library/local/flows/saved.json',
    '/credentials/comment/note',
    '/context/global',
    '/context/flow/tab',
    '/diagnostics',
  ])
    await signed(`GET ${path}`);
  for (const path of ['/nodes', '/plugins'])
    await signed(`GET ${path}`, { headers: { accept: 'text/html' } });
  for (const path of ['/flow/none', '/nodes/none', '/resources/none/file.js'])
    await signed(`GET ${path}`, { status: 404 });
  await signed('GET /flows', { headers: { 'node-red-api-version': 'v9' }, status: 400 });

  await signed('DELETE /context/global/key');
  await signed(`DELETE /flow/${id}`);
  await signed('POST /flows/state', { body: { state: 'stop' } });
  await signed('POST /auth/revoke', { body: { token } });
}

export const nodeRed = service({
  id: 'editor-api',
  title: "Node-RED's editor API",
  name: '@node-red/editor-api',
  code: 'lib',
  definedBy: [import.meta.filename],
  launch: ({ port }) => ({
    files: { 'red/settings.js': SETTINGS },
    args: [installed('node-red/red.js'), '--userDir', 'red', '--port', String(port), '--no-telemetry'],
  }),
  drive,
});
