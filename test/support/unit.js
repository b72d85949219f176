import { register } from 'tsx/esm/api';

const typeScript = register({ namespace: 'unit-tests' });

/**
 * Imports a TypeScript source file by its path from the repository's root. This is for unit tests of code
 * that the package does not export.
 */
export function importSource(path) {
  return typeScript.import(`../../${path}`, import.meta.url);
}

/**
 * Imports the instance of a package that the files loaded by `importSource` use. tsx loads those files and
 * their dependencies in a separate namespace, so a test's own `import` gets a different instance.
 */
export function importAsSource(name) {
  return typeScript.import(name, import.meta.url);
}
