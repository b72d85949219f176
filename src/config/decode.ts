/** An error that makes a whole configuration file unusable. */
export class UnusableFileError extends Error {
  readonly line: number | undefined;

  constructor(message: string, line?: number) {
    super(message);
    this.line = line;
  }
}

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark, and converts line endings to `\n`. */
export function decode(bytes: Buffer): string {
  const text = decodeAsMarked(bytes)
    .replace(/^\uFEFF/, '')
    .replace(/\r\n?/g, '\n');
  if (text.includes('\0')) throw new UnusableFileError('this is not UTF-8 or UTF-16 text; save it as UTF-8');
  return text;
}

// Chooses the encoding by the byte-order mark. Without one, it follows the YAML specification: the first
// character is ASCII, so a zero among the first two bytes means UTF-16.
function decodeAsMarked(bytes: Buffer): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return bytes.toString('utf16le');
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== undefined)) {
    return Buffer.from(bytes.subarray(0, bytes.length - (bytes.length % 2)))
      .swap16()
      .toString('utf16le');
  }
  return bytes.toString('utf8');
}
