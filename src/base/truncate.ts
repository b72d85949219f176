/** Of a recorded message or stack. */
export const MAX_TEXT_LENGTH = 16_384;

/** Shortens a text to `maxLength`, the last of which is then an ellipsis. */
export function cut(text: string, maxLength: number): string {
  if (text.length <= maxLength) return text;
  if (maxLength < 1) return '';
  return detach(`${text.slice(0, maxLength - 1).replace(/[\ud800-\udbff]$/, '')}…`, text);
}

// A slice keeps the whole of its source alive for as long as a span or a metric holds it.
export function detach(part: string, source: string): string {
  return source.length > 4096 ? Buffer.from(part, 'utf16le').toString('utf16le') : part;
}
