import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { folderOf, hasVersion } from '../../support/libraries.js';
import { linkTo, project, withLibraries } from '../../support/project.js';

const generator = (name, provider, more = '') => `generator ${name} {
  provider = "${provider}"
  output = "../${name}"
  engineType = "client"
  ${more}
}`;

const SCHEMA = `
${generator('esm', 'prisma-client', 'moduleFormat = "esm"')}
${generator('cjs', 'prisma-client', 'moduleFormat = "cjs"')}
${generator('copied', 'prisma-client-js')}
datasource db {
  provider = "postgresql"
  ${hasVersion('@prisma/client', '<7') ? 'url = env("DATABASE_URL")' : ''}
}
model User {
  id Int @id
  email String @unique
}
model Post {
  id Int @id
}
`;

// Prisma's CLI downloads every engine binary whose path is not set. `prisma generate` runs none of them, so a
// dummy path is enough to prevent the download.
const OFFLINE = {
  CHECKPOINT_DISABLE: '1',
  PRISMA_SCHEMA_ENGINE_BINARY: '/bin/true',
  PRISMA_QUERY_ENGINE_LIBRARY: '/bin/true',
  PRISMA_CLIENT_ENGINE_TYPE: 'client',
};

/**
 * Generates three Prisma clients and returns their paths. The `esm` and `cjs` clients import Prisma's runtime
 * from `@prisma/client`. The `copied` client has its own copy of the runtime.
 */
export function generateClients() {
  const utilities = join(folderOf('@prisma/client'), '../client-runtime-utils');
  const cwd = project({
    'prisma/schema.prisma': SCHEMA,
    ...withLibraries('prisma', '@prisma/client'),
    'node_modules/@prisma/client-runtime-utils': linkTo(utilities),
  });
  execFileSync(process.execPath, [join(folderOf('prisma'), 'build/index.js'), 'generate', '--no-hints'], {
    cwd,
    env: { ...process.env, ...OFFLINE },
    stdio: 'pipe',
  });
  const compiled = (format, file) => {
    const outfile = join(cwd, file);
    const entryPoints = [join(cwd, format, 'client.ts')];
    buildSync({ entryPoints, outfile, format, bundle: true, platform: 'node', packages: 'external' });
    return outfile;
  };
  return {
    esm: compiled('esm', 'client.mjs'),
    cjs: compiled('cjs', 'client.cjs'),
    copied: join(cwd, 'copied/index.js'),
  };
}
