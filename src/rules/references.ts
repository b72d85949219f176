/** Splits `module#export` at the last `#`, because a subpath import such as `#lib/db` contains one too. */
export function splitReference(reference: string): [module: string, name: string] {
  const separator = reference.lastIndexOf('#');
  return [reference.slice(0, separator), reference.slice(separator + 1)];
}
