/** A position in code. `file` is a path, a `file:` URL or a `node:` specifier. Lines and columns start at 1. */
export interface CodeLocation {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly functionName: string;
  /** Set by `toPortableLocation` on a location that no thread may map again. */
  readonly isFinal?: true;
}
