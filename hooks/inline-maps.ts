// Remembers the code of the modules that end with an inline source map. If a loader such as ts-node compiled
// a module in memory, or the source transform rewrote it, that map exists nowhere else: Node keeps maps only
// under `--enable-source-maps`. V8 retains the code of a loaded module anyway, so the reference is cheap.

/** In characters. Beyond this total, the oldest modules are forgotten, which bounds code that is reloaded. */
const MAX_TOTAL_LENGTH = 64 * 2 ** 20;
const INLINE_MAP_COMMENT = /\/\/[#@] sourceMappingURL=data:/y;

const codeByPath = new Map<string, string>();
let totalLength = 0;

export const inlineMaps = {
  /** Receives the code that Node's loader thread has posted, if the ES module hooks run on that thread. */
  receivePending(): void {},

  /** Returns the code that runs for the file at `path`, if that code ends with an inline source map. */
  findCode(path: string): string | undefined {
    this.receivePending();
    return codeByPath.get(path);
  },
};

/** Checks only the last line, because this runs for every module that loads. */
export function endsWithInlineMap(code: string): boolean {
  INLINE_MAP_COMMENT.lastIndex = code.lastIndexOf('\n', code.length - 2) + 1;
  return INLINE_MAP_COMMENT.test(code);
}

export function rememberInlineMap(path: string, code: string): void {
  forget(path);
  codeByPath.set(path, code);
  totalLength += code.length;
  for (const oldest of codeByPath.keys()) {
    if (totalLength <= MAX_TOTAL_LENGTH) break;
    forget(oldest);
  }
}

function forget(path: string): void {
  totalLength -= codeByPath.get(path)?.length ?? 0;
  codeByPath.delete(path);
}
