import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { BUNDLERS } from './bundle.js';

export function writeTypes(probes) {
  // `npm run typecheck` does the checking.
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '--emitDeclarationOnly', '--noCheck'], {
    stdio: 'inherit',
  });
  // The declarations describe CommonJS files, which both `import` and `require` can load.
  // That file hides the package's own, so it repeats the name by which the probes' types import the kit's.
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

const RELATIVE_IMPORT = /(?:from |import\(?\s?)['"](\.[^'"]*)\.js['"]/g;

/** tsc writes declarations for every source file, but users need only those that an entry point leads to. */
function removeUnreachable() {
  const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
  const entryPoints = Object.values(exports)
    .map(({ types }) => types)
    .filter((path) => path && !path.includes('*'));
  const ofProbes = readdirSync('dist/probes')
    .filter((name) => name.endsWith('.d.cts'))
    .map((name) => join('dist/probes', name));

  // Iterating a Set also visits what is added on the way.
  const reachable = new Set([...entryPoints, ...ofProbes].map((path) => join(path)));
  for (const file of reachable) {
    for (const [, specifier] of readFileSync(file, 'utf8').matchAll(RELATIVE_IMPORT))
      reachable.add(join(dirname(file), `${specifier}.d.ts`));
  }

  // In reverse order, a folder comes after what it holds.
  for (const name of readdirSync('dist/types', { recursive: true }).sort().reverse()) {
    const path = join('dist/types', name);
    if (/\.(d\.[cm]?ts|json)$/.test(path)) {
      if (!reachable.has(path) && name !== 'package.json') rmSync(path);
    } else if (readdirSync(path).length === 0) rmdirSync(path);
  }
}
