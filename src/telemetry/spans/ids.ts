// An id is generated as 32-bit integers, which V8 stores without allocating. Most ids are only ever written to OTLP,
// where they are bytes, so the hexadecimal text is made on demand.

const DIGITS = '0123456789abcdef';

/** 32 random bits. */
export const randomWord = (): number => (Math.random() * 2 ** 32) | 0;

/** 32 random bits that are not all zero. One such word in an id keeps it from being the invalid id of zeros. */
export const nonZeroRandomWord = (): number => randomWord() || 1;

/** The words as lower-case hexadecimal digits, with the most significant first. */
export function toHex(...words: number[]): string {
  const codes = new Array<number>(8 * words.length);
  for (let index = 0; index < codes.length; index++) {
    const word = words[index >>> 3] as number;
    codes[index] = DIGITS.charCodeAt((word >>> (28 - 4 * (index & 7))) & 15);
  }
  // Joining pieces would give a string that V8 has to flatten when it is first read.
  return String.fromCharCode(...codes);
}
