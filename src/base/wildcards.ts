/**
 * Returns a function that tests whether a string matches any of `patterns`, in which `*` matches any text.
 * Unlike a regular expression, the test never backtracks, so long input cannot stall it.
 */
export function matchesAny(patterns: readonly string[]): (text: string) => boolean {
  if (patterns.length === 0) return () => false;
  const exact = new Set(patterns.filter((pattern) => !pattern.includes('*')));
  const wildcards = patterns.filter((pattern) => pattern.includes('*')).map((pattern) => pattern.split('*'));
  return (text) => exact.has(text) || wildcards.some((literals) => matchesLiterals(literals, text));
}

/** `literals` is a pattern split at each `*`. */
function matchesLiterals(literals: readonly string[], text: string): boolean {
  const first = literals[0] as string;
  const last = literals[literals.length - 1] as string;
  if (!text.startsWith(first) || !text.endsWith(last)) return false;
  let offset = first.length;
  for (let i = 1; i < literals.length - 1; i++) {
    const literal = literals[i] as string;
    offset = text.indexOf(literal, offset);
    if (offset === -1) return false;
    offset += literal.length;
  }
  return offset <= text.length - last.length;
}

/**
 * If `text` matches `pattern`, replaces each non-empty part that a `*` matched. Otherwise returns `text`
 * unchanged.
 */
export function replaceWildcards(pattern: string, text: string, replace: (part: string) => string): string {
  const literals = pattern.split('*');
  if (literals.length === 1 || !matchesLiterals(literals, text)) return text;
  let result = literals[0] as string;
  let offset = result.length;
  for (let i = 1; i < literals.length; i++) {
    const literal = literals[i] as string;
    const isLast = i === literals.length - 1;
    const end = isLast ? text.length - literal.length : text.indexOf(literal, offset);
    if (end > offset) result += replace(text.slice(offset, end));
    result += literal;
    offset = end + literal.length;
  }
  return result;
}
