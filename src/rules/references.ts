/** Splits `module#export`. A module's name may have a `#` of its own, as a subpath import does. */
export function splitReference(reference: string): [module: string, name: string] {
  const at = reference.lastIndexOf('#');
  return [reference.slice(0, at), reference.slice(at + 1)];
}
