// Trace and span ids are generated as 32-bit integers ("words"), which V8 stores without allocating. Most ids
// are only ever written to OTLP, as bytes, so their hexadecimal strings are created on demand.

const DIGITS = '0123456789abcdef';

/** 32 random bits. */
export const randomWord = (): number => (Math.random() * 2 ** 32) | 0;

/** 32 random bits that are not all zero. One such word keeps an id from being all zeros, which is invalid. */
export const nonZeroRandomWord = (): number => randomWord() || 1;

/** Formats words, most significant first, as lower-case hexadecimal digits. */
export function toHex(...words: number[]): string {
  const codes = new Array<number>(8 * words.length);
  for (let index = 0; index < codes.length; index++) {
    const word = words[index >>> 3] as number;
    codes[index] = DIGITS.charCodeAt((word >>> (28 - 4 * (index & 7))) & 15);
  }
  // Build the string in one step. With `+`, V8 would keep it as linked pieces, and have to join them on the
  // first read.
  return String.fromCharCode(...codes);
}
