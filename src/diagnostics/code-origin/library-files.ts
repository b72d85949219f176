// Tells a library's files from the app's. The packages of the app's own workspace count as the app.
import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join, sep } from 'node:path';
import { findPackage } from '../../../hooks/packages.js';
import { ruleRegistry } from '../../rules/registry.js';
import { LIBRARIES } from './libraries.js';

/** Yarn's zip archives and pnpm's store have this folder in their paths too. */
const INSTALLED = /(^|[\\/])node_modules[\\/]/;
/** The sources that a source map lists for the code that a bundler or Probewright's plugin has generated. */
const GENERATED = /^webpack[\\/]|^external |\0|(^|[\\/])(rolldown[:/]runtime|probewright:)/;
/** The copy of Prisma's runtime that `prisma generate` may write among the app's files. */
const PRISMA_RUNTIME = /[\\/]runtime[\\/](client|library|binary|edge|wasm)[\w-]*\.m?js$/;

/** `path` is a file that runs, or an original source of one. */
export function isLibraryFile(path: string): boolean {
  // The app itself may be installed under node_modules.
  const { appFolder } = ruleRegistry;
  if (INSTALLED.test(path.startsWith(appFolder + sep) ? path.slice(appFolder.length) : path)) return true;
  return GENERATED.test(path) || (isAbsolute(path) && (isPrismaRuntime(path) || isLinkedLibrary(path)));
}

function isPrismaRuntime(path: string): boolean {
  return PRISMA_RUNTIME.test(path) && existsSync(join(dirname(path), '../schema.prisma'));
}

/** Node resolves symbolic links, so a library that is linked from elsewhere is known only by its name. */
function isLinkedLibrary(path: string): boolean {
  const copy = findPackage(path);
  if (!copy || copy.root === ruleRegistry.appFolder) return false;
  return (
    ruleRegistry.libraries.includes(copy.name) || LIBRARIES.some(({ watch }) => watch.package === copy.name)
  );
}
