import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { BUNDLERS } from './bundle.js';

export function writeTypes(probes) {
  // `--noCheck` saves time by skipping the type check, which `npm run typecheck` does separately.
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '--emitDeclarationOnly', '--noCheck'], {
    stdio: 'inherit',
  });
  // `scope` becomes dist/types/package.json. It marks the declarations as CommonJS, so that both `import` and
  // `require` can use them. The probes' declarations import `probewright/probe`, and TypeScript looks that
  // name up in the nearest package.json. So `scope` must also have the package's name and its `./probe`
  // export.
  const scope = {
    name: 'probewright',
    type: 'commonjs',
    exports: { './probe': { types: './src/probe/index.d.ts' } },
  };
  writeFileSync('dist/types/package.json', JSON.stringify(scope));
  writeFileSync('dist/register.d.mts', 'export {};\n');
  for (const name of BUNDLERS) {
    const declarations = `../types/src/bundler/entries/${name}.js`;
    writeFileSync(`dist/bundlers/${name}.d.cts`, `import plugin from '${declarations}';\nexport = plugin;\n`);
  }
  for (const { id, source } of probes) {
    const declarations = `../types/${source.replace(/\.ts$/, '.js')}`;
    writeFileSync(`dist/probes/${id}.d.cts`, `import probe from '${declarations}';\nexport = probe;\n`);
  }
  removeUnreachable();
}

const DOC_COMMENT = /^\s*\/\*\*.*?\*\//gms;
const RELATIVE_IMPORT = /(?:from |import\(?\s?)['"](\.[^'"]*)\.js['"]/g;

/**
 * Deletes the declaration files that no entry point imports, directly or indirectly. tsc writes a declaration
 * file for every source file, and users do not need them all.
 */
function removeUnreachable() {
  const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
  const entryPoints = Object.values(exports)
    .map(({ types }) => types)
    .filter((path) => path && !path.includes('*'));
  const probeTypes = readdirSync('dist/probes')
    .filter((name) => name.endsWith('.d.cts'))
    .map((name) => join('dist/probes', name));

  // A Set's iterator also visits the items that are added during the loop.
  const reachable = new Set([...entryPoints, ...probeTypes].map((path) => join(path)));
  for (const file of reachable) {
    // Doc comments are removed first, so that an import in an example is not followed.
    const code = readFileSync(file, 'utf8').replace(DOC_COMMENT, '');
    for (const [, specifier] of code.matchAll(RELATIVE_IMPORT)) {
      reachable.add(join(dirname(file), `${specifier}.d.ts`));
    }
  }

  // The reverse order visits a folder after its contents, so a folder that has become empty is removed too.
  for (const name of readdirSync('dist/types', { recursive: true }).sort().reverse()) {
    const path = join('dist/types', name);
    if (/\.(d\.[cm]?ts|json)$/.test(path)) {
      if (!reachable.has(path) && name !== 'package.json') rmSync(path);
    } else if (readdirSync(path).length === 0) rmdirSync(path);
  }
}
