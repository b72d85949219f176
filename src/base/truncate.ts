/** The longest error message or stack trace that is recorded, in characters. */
export const MAX_TEXT_LENGTH = 16_384;
/** `copySlice` copies only if the source has more characters than this. A shorter source is cheap to keep. */
const MAX_RETAINED_LENGTH = 4096;
const TRAILING_HIGH_SURROGATE = /[\ud800-\udbff]$/;

/** Truncates `text` to `maxLength` characters, including a final ellipsis. Never splits a surrogate pair. */
export function truncate(text: string, maxLength: number): string {
  if (text.length <= maxLength) return text;
  if (maxLength < 1) return '';
  const kept = text.slice(0, maxLength - 1).replace(TRAILING_HIGH_SURROGATE, '');
  return copySlice(`${kept}…`, text);
}

/**
 * Copies `part` if it was sliced from a long `source`. In V8 a slice refers to its source string, which would
 * otherwise stay in memory for as long as a span or metric holds the slice.
 */
export function copySlice(part: string, source: string): string {
  return source.length > MAX_RETAINED_LENGTH ? Buffer.from(part, 'utf16le').toString('utf16le') : part;
}
