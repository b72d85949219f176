import { register } from 'tsx/esm/api';

const typeScript = register({ namespace: 'unit-tests' });

/** Imports a source file, for the tests of parts that no entry point exports. */
export function importSource(path) {
  return typeScript.import(`../../${path}`, import.meta.url);
}

/** Imports the copy of a package that those source files get, which is not the one that a test imports. */
export function importAsSource(name) {
  return typeScript.import(name, import.meta.url);
}
