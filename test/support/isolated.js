import { tsImport } from 'tsx/esm/api';

/**
 * Like `importSource`, but loads new copies of the file and of everything that it imports. Use it for a test
 * that depends on module state, such as a timer or the warnings already printed, which other test files in the
 * same process would otherwise share.
 */
export function importIsolatedSource(path) {
  return tsImport(`../../${path}`, import.meta.url);
}
