/**
 * The kinds of SQL token. `name` is a quoted identifier, and `unclosed` is a string or name with no closing
 * quote.
 */
export type TokenKind =
  | 'space'
  | 'comment'
  | 'word'
  | 'name'
  | 'string'
  | 'number'
  | 'parameter'
  | 'symbol'
  | 'unclosed'
  | 'unclosed comment';

/** Creates a set from a space-separated list. */
export const words = (list: string): ReadonlySet<string> => new Set(list.split(' '));

/**
 * Returns the key by which a token is looked up in keyword sets. The key is the upper-case text of a token
 * that may be a keyword, and the unchanged text of a symbol. For any other token the key is its `kind`, which
 * is in lower case and so matches no keyword.
 */
export function toTokenKey(kind: TokenKind, token: string, mayBeKeyword: boolean): string {
  if (mayBeKeyword) return token.toUpperCase();
  return kind === 'symbol' ? token : kind;
}
