import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { folderOf, hasVersion, ROOT, versionOf } from '../../support/libraries.js';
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

const OUTPUT_FOLDERS = ['esm', 'cjs', 'copied'];
const CACHE = join(ROOT, '.cache/prisma-clients');

function copyOutput(from, to) {
  for (const name of OUTPUT_FOLDERS) cpSync(join(from, name), join(to, name), { recursive: true });
}

/**
 * Puts the output of `prisma generate` in the project at `cwd`. The command takes over a second, and several
 * test files need its output, so the output is cached for each schema and version of Prisma.
 */
function generateOrRestore(cwd) {
  const inputs = JSON.stringify([SCHEMA, OFFLINE, versionOf('prisma'), versionOf('@prisma/client')]);
  const entry = join(CACHE, createHash('sha256').update(inputs).digest('hex'));
  if (existsSync(entry)) {
    copyOutput(entry, cwd);
    return;
  }

  execFileSync(process.execPath, [join(folderOf('prisma'), 'build/index.js'), 'generate', '--no-hints'], {
    cwd,
    env: { ...process.env, ...OFFLINE },
    stdio: 'pipe',
  });
  // Test files run in parallel. The rename is atomic, so no other process can read a partial entry.
  mkdirSync(CACHE, { recursive: true });
  const partial = mkdtempSync(join(CACHE, 'partial-'));
  try {
    copyOutput(cwd, partial);
    renameSync(partial, entry);
  } catch (error) {
    rmSync(partial, { recursive: true, force: true });
    // The rename fails if another process has stored the entry first, which is harmless.
    if (!existsSync(entry)) throw error;
  }
}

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
  generateOrRestore(cwd);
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
