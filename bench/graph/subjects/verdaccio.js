import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { withHeaders } from '../ask.js';
import { installed } from '../places.js';
import { service } from './service.js';

/** With no uplink and no audit, it asks nothing of another registry. */
const CONFIG = `storage: ./storage
auth: { htpasswd: { file: ./htpasswd } }
uplinks: {}
packages: { '**': { access: $all, publish: $authenticated, unpublish: $authenticated } }
middlewares: { audit: { enabled: false } }
log: { type: stdout, level: error }`;

const USER = { name: 'tester', password: 'made-up password' };

function manifest(name, version) {
  const archive = gzipSync(Buffer.alloc(1024));
  const file = `${name}-${version}.tgz`;
  const dist = {
    shasum: createHash('sha1').update(archive).digest('hex'),
    tarball: `http://localhost/${name}/-/${file}`,
  };
  return {
    name,
    readme: `# ${name}`,
    'dist-tags': { latest: version },
    versions: { [version]: { name, version, dist, description: 'Short and stout', author: 'Tester' } },
    _attachments: { [file]: { data: archive.toString('base64'), length: archive.length } },
  };
}

async function drive(ask) {
  await ask('GET /-/ping');
  const { token } = await ask('PUT /-/user/org.couchdb.user:tester', { body: USER });
  const signed = withHeaders(ask, { authorization: `Bearer ${token}` });
  await signed('PUT /-/user/org.couchdb.user:tester', { body: USER });
  for (const path of ['/-/whoami', '/-/user/org.couchdb.user:tester', '/-/npm/v1/user'])
    await signed(`GET ${path}`);

  await ask('PUT /teapot', { body: manifest('teapot', '1.0.0'), status: 401 });
  for (const version of ['1.0.0', '1.1.0'])
    await signed('PUT /teapot', { body: manifest('teapot', version) });
  await signed('PUT /teapot', { body: manifest('teapot', '1.1.0'), status: 409 });
  await signed('PUT /-/package/teapot/dist-tags/stable', { body: '1.0.0' });
  await ask('GET /teapot', { headers: { accept: 'application/vnd.npm.install-v1+json' } });
  for (const path of [
    '/teapot/1.0.0',
    '/teapot/stable',
    '/teapot/-/teapot-1.0.0.tgz',
    '/-/package/teapot/dist-tags',
    '/-/v1/search?text=teapot',
    '/',
    '/-/verdaccio/data/packages',
    '/-/verdaccio/data/sidebar/teapot',
    '/-/verdaccio/data/package/readme/teapot',
    '/-/verdaccio/data/search/teapot',
  ])
    await ask(`GET ${path}`);
  for (const path of ['/kettle', '/teapot/9.0.0', '/teapot/-/teapot-9.0.0.tgz'])
    await ask(`GET ${path}`, { status: 404 });
  await ask('POST /-/verdaccio/sec/login', { body: { username: USER.name, password: USER.password } });

  const { _id, _rev } = await ask('GET /teapot?write=true');
  await signed('PUT /teapot', { body: { _id, _rev, users: { tester: true } } });
  await signed('GET /-/_view/starredByUser?key=%22tester%22');

  const body = { password: USER.password, readonly: false, cidr_whitelist: [] };
  const { key } = await signed('POST /-/npm/v1/tokens', { body });
  await signed('GET /-/npm/v1/tokens');
  await signed(`DELETE /-/npm/v1/tokens/token/${key}`);

  await signed('DELETE /-/package/teapot/dist-tags/stable');
  await signed(`DELETE /teapot/-/teapot-1.0.0.tgz/-rev/${_rev}`);
  await signed(`DELETE /teapot/-rev/${_rev}`);
  await signed(`DELETE /-/user/token/${encodeURIComponent(token)}`);
}

export const verdaccio = service({
  id: 'verdaccio',
  title: 'Verdaccio',
  name: 'verdaccio',
  code: 'build',
  definedBy: [import.meta.filename],
  launch: ({ port }) => ({
    files: { 'verdaccio.yaml': CONFIG },
    args: [
      installed('verdaccio/bin/verdaccio'),
      '--config',
      'verdaccio.yaml',
      '--listen',
      `127.0.0.1:${port}`,
    ],
  }),
  drive,
});
