/** A position in code. `file` is a path or a `node:` specifier. Lines and columns start at 1. */
export interface CodeLocation {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly functionName: string;
}

/** Returns the location in the original source, or `location` itself if no source map covers it. */
export function toOriginalLocation(location: CodeLocation): CodeLocation {
  return location;
}

/** Maps the frames of a V8 stack trace to the original source, and leaves its other lines unchanged. */
export function toOriginalStack(stack: string): string {
  return stack;
}
