import { Refusal } from '../../config/decode.js';

export interface Decoded {
  /** Without a byte-order mark, and with the file's own line ends. */
  readonly text: string;
  /** Gives a text the file's encoding and mark. */
  encode(text: string): Buffer;
}

/** Reads the encodings that the agent does, such that they can be written back. */
export function decodeForEditing(bytes: Buffer): Decoded {
  const [first, second] = bytes;
  const isLittle = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBig = (first === 0xfe && second === 0xff) || (first === 0 && second !== undefined);
  const encoding = isLittle || isBig ? 'utf16le' : 'utf8';
  const inOrder = (buffer: Buffer) => (isBig && buffer.length % 2 === 0 ? buffer.swap16() : buffer);

  const whole = inOrder(Buffer.from(bytes)).toString(encoding);
  const mark = whole.startsWith('\uFEFF') ? '\uFEFF' : '';
  const encode = (text: string) => inOrder(Buffer.from(mark + text, encoding));
  const text = whole.slice(mark.length);
  if (!encode(text).equals(bytes)) throw new Refusal('it is not UTF-8 or UTF-16 text');
  return { text, encode };
}
