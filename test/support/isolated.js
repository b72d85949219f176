import { tsImport } from 'tsx/esm/api';

/**
 * Imports a source file, by its path from the repository's root, with new copies of the file and of
 * everything that it imports. Use it for a test that depends on module state, such as a timer or the warnings
 * already printed. With `importSource` from unit.js, all test files in the process share that state.
 */
export function importIsolatedSource(path) {
  return tsImport(`../../${path}`, import.meta.url);
}
