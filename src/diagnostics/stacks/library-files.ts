// Tells a library's files from the app's. The packages of the app's own workspace count as the app.
import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { findPackage } from '../../../hooks/packages.js';
import { ruleRegistry } from '../../rules/registry.js';
import { LIBRARIES } from '../code-origin/libraries.js';

/** The sources that a source map lists for the code that a bundler or Probewright's plugin has generated. */
const GENERATED = /^webpack[\\/]|^external |\0|(^|[\\/])(rolldown[:/]runtime|probewright:)/;
/** The copy of Prisma's runtime that `prisma generate` may write among the app's files. */
const PRISMA_RUNTIME = /[\\/]runtime[\\/](client|library|binary|edge|wasm)[\w-]*\.m?js$/;

/** The start of a file in the app's folder, as a path and as a URL. */
const APP_PREFIXES = [ruleRegistry.appFolder + sep, pathToFileURL(ruleRegistry.appFolder + sep).href];

/**
 * Whether a path or a `file:` URL is in a `node_modules` folder, which Yarn's zip archives and pnpm's store
 * have in their paths too. Safe inside an interrupt, as it uses no regular expression, cache or file.
 */
export function isInstalledFile(file: string): boolean {
  // The app itself may be installed under node_modules.
  const prefix = APP_PREFIXES.find((each) => file.startsWith(each)) ?? '';
  return `/${file.slice(prefix.length)}`.replaceAll('\\', '/').includes('/node_modules/');
}

/**
 * Extends `isInstalledFile` to the library code outside `node_modules`, and may read files to decide. `path`
 * is a file that runs, or an original source from a source map.
 */
export function isLibraryFile(path: string): boolean {
  if (isInstalledFile(path) || GENERATED.test(path)) return true;
  return isAbsolute(path) && (isPrismaRuntime(path) || isLinkedLibrary(path));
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
