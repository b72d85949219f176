import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { folderOf, ROOT } from './libraries.js';

export { ROOT };

const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'probewright-test-')));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));

/** Describes a symbolic link, as an entry of a project's `files`. */
export const linkTo = (target) => ({ linkTo: target });

/** Returns a link to an installed library, for a project's node_modules. */
export const installed = (name) => linkTo(folderOf(name));

/** Returns the `files` that install these libraries in a project. */
export const withLibraries = (...names) =>
  Object.fromEntries(names.map((name) => [`node_modules/${name}`, installed(name)]));

/**
 * Writes a temporary project outside the checkout and returns its folder. `files` maps a path to its content:
 * text, a buffer, the result of `linkTo`, or an object to write as JSON. By default the project has a
 * package.json, and links to Probewright and `@opentelemetry/api` in node_modules. To omit one of these, set
 * its path to `undefined`.
 */
export function project(files = {}) {
  const folder = mkdtempSync(join(scratch, 'app-'));
  const all = {
    'package.json': { name: 'shop', version: '1.2.3' },
    'node_modules/probewright': linkTo(ROOT),
    'node_modules/@opentelemetry/api': installed('@opentelemetry/api'),
    ...files,
  };
  for (const [name, content] of Object.entries(all)) {
    if (content === undefined) continue;
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    if (content.linkTo) symlinkSync(content.linkTo, path);
    else if (typeof content === 'string' || Buffer.isBuffer(content)) writeFileSync(path, content);
    else writeFileSync(path, JSON.stringify(content));
  }
  return folder;
}
