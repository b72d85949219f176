import { UnusableFileError } from '../../config/decode.js';

export interface DecodedFile {
  /** The file's text without the byte-order mark. Line endings are not normalized. */
  readonly text: string;
  /** Encodes edited text with the original file's encoding and byte-order mark. */
  encode(text: string): Buffer;
}

/**
 * Decodes a file in UTF-8 or UTF-16, the encodings that the agent accepts for its configuration. Throws if
 * encoding the text again would not reproduce the original bytes.
 */
export function decodeForEditing(bytes: Buffer): DecodedFile {
  const [first, second] = bytes;
  // UTF-16 starts with a byte-order mark, or with an ASCII character whose other byte is zero.
  const isLittleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== undefined);
  const encoding = isLittleEndian || isBigEndian ? 'utf16le' : 'utf8';
  const swapIfBigEndian = (buffer: Buffer) =>
    isBigEndian && buffer.length % 2 === 0 ? buffer.swap16() : buffer;

  const decoded = swapIfBigEndian(Buffer.from(bytes)).toString(encoding);
  const bom = decoded.startsWith('\uFEFF') ? '\uFEFF' : '';
  const encode = (text: string) => swapIfBigEndian(Buffer.from(bom + text, encoding));
  const text = decoded.slice(bom.length);
  if (!encode(text).equals(bytes)) throw new UnusableFileError('it is not UTF-8 or UTF-16 text');
  return { text, encode };
}
