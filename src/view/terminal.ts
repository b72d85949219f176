/** The terminal to format for. A stream such as `process.stdout` can be passed as it is. */
export interface Terminal {
  /** The width in characters. The default is 110, and the minimum 70. */
  readonly columns?: number | undefined;
  /** Turns colour on, unless NO_COLOR is set or TERM is `dumb`. */
  readonly isTTY?: boolean | undefined;
}

// Widths in characters.
const DEFAULT_WIDTH = 110;
const MIN_WIDTH = 70;

const ANSI_STYLE_CODES = { bold: 1, dim: 2, red: 31, yellow: 33, cyan: 36 };

export function getWidth({ columns }: Terminal): number {
  return Math.max(columns || DEFAULT_WIDTH, MIN_WIDTH);
}

/** Returns a function that styles text, or leaves it plain if the terminal has no colour. */
export function createPainter({ isTTY }: Terminal) {
  const usesColour = isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return (style: keyof typeof ANSI_STYLE_CODES, text: string): string =>
    usesColour ? `\x1b[${ANSI_STYLE_CODES[style]}m${text}\x1b[0m` : text;
}
