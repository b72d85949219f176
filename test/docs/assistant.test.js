import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { LIBRARIES, runsHere } from '../support/libraries.js';
import { installed, linkTo, project, ROOT, withLibraries } from '../support/project.js';
import { needsServers, serverOf } from '../support/servers.js';

const EXAMPLE = join(ROOT, 'examples/assistant');

describe('the assistant example', () => {
  needsServers('postgres', 'redis');

  it('draws one trace through a model, an MCP tool, Prisma and a job in a third process', async function () {
    if (!runsHere('openai')) this.skip();
    const { dependencies } = JSON.parse(readFileSync(join(EXAMPLE, 'services/package.json'), 'utf8'));
    const utilities = 'node_modules/@prisma/client-runtime-utils';
    const cwd = project({
      'package.json': { type: 'module' },
      ...withLibraries('pg', 'ioredis'),
      ...Object.fromEntries(
        Object.keys(dependencies).map((name) => [`services/node_modules/${name}`, installed(name)]),
      ),
      [utilities]: linkTo(join(LIBRARIES, utilities)),
    });
    cpSync(EXAMPLE, cwd, { recursive: true, filter: (path) => !/(node_modules|generated)$/.test(path) });
    const env = { POSTGRES_URL: serverOf('postgres').url, REDIS_URL: serverOf('redis').url };
    const { stdout, stderr, code } = await runApp(join(cwd, 'demo.js'), { traced: false, env });
    assert.deepEqual([stderr, code], ['', 0]);
    const rows = stdout.match(/^ {2}\w.*?(?= +█)/gm);
    assert.equal(stdout.match(/^trace /gm).length, 1);
    assert.deepEqual(
      rows.map((row) => row.replace(/ (http:|"|addS).*|(?<=eval).*/, '')),
      [
        '  chat    POST /chat',
        '  chat    ├─ chat mock-model',
        '  chat    │  └─ POST',
        '  chat    ├─ tools/call open_ticket',
        '  tools   │  └─ tools/call open_ticket',
        '  tools   │     ├─ prisma Ticket.create',
        '  tools   │     │  └─ INSERT',
        '  tools   │     └─ add mail',
        '  tools   │        ├─ eval',
        '  worker  │        └─ process mail',
        '  chat    └─ chat mock-model',
        '  chat       └─ POST',
      ],
    );
  });
});
