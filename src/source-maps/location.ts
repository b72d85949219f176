/** A position in code. Lines and columns start at 1. */
export interface CodeLocation {
  /** A path, a `file:` URL or a `node:` specifier. */
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly functionName: string;
  /** Set by `toPortableLocation` on a location that no thread may map again. */
  readonly isFinal?: true;
}
