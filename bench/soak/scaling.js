import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { median } from '../statistics.js';
import { whole } from '../table.js';
import { get, megabytes, withSubject } from './subject.js';

const ROUNDS = 3;
const ROUTE_REQUESTS = 2000;
const CROWDS = 10;

export async function scaling({ node, scale }, check) {
  const folder = mkdtempSync(join(tmpdir(), 'probewright-soak-'));
  const dimensions = [
    ['modules', 1000, (size) => ({ env: { SOAK_MODULES: writePackages(join(folder, `${size}`), size) } })],
    ['routes', 1000, (size) => ({ env: { SOAK_ROUTES: size }, load: (client) => visitRoutes(client, size) })],
    [
      'concurrent requests',
      300,
      (size) => ({
        connections: size,
        load: (client) => client.load([get(`/crowd/${size}`)], size * CROWDS),
        weighAt: '/crowded',
      }),
    ],
  ];
  try {
    for (const [name, base, setUp] of dimensions) {
      const size = Math.ceil(base * Math.min(scale, 1));
      const small = await addedCost({ node, ...setUp(size) });
      const large = await addedCost({ node, ...setUp(size * 10) });
      for (const [kind, show] of Object.entries({ CPU: (ms) => `${whole(ms)} ms`, heap: megabytes })) {
        const detail = `${show(small[kind])} for ${whole(size)}, ${show(large[kind])} for ${whole(size * 10)}`;
        check(`${name}: added ${kind}`, large[kind] <= small[kind] * 10, detail);
      }
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function visitRoutes(client, size) {
  const requests = Array.from({ length: ROUTE_REQUESTS }, (_, n) => get(`/route${n % size}/1`));
  return client.load(requests, 1);
}

/** What the agent adds to a bare run, from the start of the process to its exit. */
async function addedCost({ load, weighAt, ...options }) {
  const cost = (agent) =>
    withSubject({ ...options, agent }, async ({ client, memory, stop }) => {
      await load?.(client);
      const { heap } = await memory(weighAt);
      return { heap, CPU: (await stop()).cpuMicros / 1000 };
    });
  const pairs = [];
  for (let round = 0; round < ROUNDS; round++) pairs.push([await cost('bare'), await cost('probewright')]);
  const added = (kind) => median(pairs.map(([bare, traced]) => traced[kind] - bare[kind]));
  return { CPU: added('CPU'), heap: added('heap') };
}

/** Packages of one module each, ESM and CommonJS in turn. Returns the URL of a module that imports them all. */
function writePackages(folder, count) {
  const imports = Array.from({ length: count }, (_, n) => {
    const name = `package-${n}`;
    const home = join(folder, 'node_modules', name);
    const [type, source] = n % 2 ? ['module', 'export const n = 1;'] : ['commonjs', 'exports.n = 1;'];
    mkdirSync(home, { recursive: true });
    writeFileSync(
      join(home, 'package.json'),
      JSON.stringify({ name, version: '1.0.0', type, main: 'index.js' }),
    );
    writeFileSync(join(home, 'index.js'), source);
    return `import '${name}';`;
  });
  writeFileSync(join(folder, 'all.mjs'), imports.join('\n'));
  return pathToFileURL(join(folder, 'all.mjs')).href;
}
