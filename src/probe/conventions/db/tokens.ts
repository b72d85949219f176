/** A `name` is a quoted identifier. `unclosed` is a quoted text of any kind that runs to the end. */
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

export const words = (list: string): ReadonlySet<string> => new Set(list.split(' '));
