import { truncate } from '../../../base/truncate.js';

/** Keys whose values describe the structure of a message, and are not its content. */
const METADATA_KEYS = new Set(['type', 'role', 'id', 'name', 'finish_reason']);
/** The value of a key in `METADATA_KEYS` may have this many characters, even if `maxLength` is lower. */
const MIN_METADATA_LENGTH = 256;

/**
 * Serialises the content that `read` returns as JSON, with `?` for binary data. Each string is truncated
 * separately, so that the result is still valid JSON.
 */
export function serialiseContent(read: (() => unknown) | undefined, maxLength: number): string | undefined {
  try {
    const text = JSON.stringify(read?.(), function (key, value) {
      if (ArrayBuffer.isView(this[key])) return '?';
      if (typeof value !== 'string') return value;
      return truncate(value, METADATA_KEYS.has(key) ? Math.max(maxLength, MIN_METADATA_LENGTH) : maxLength);
    });
    return text === '[]' ? undefined : text;
  } catch {
    // The content is circular or malformed, so leave it off the span. Do not warn, because the instrumented
    // library itself tells the app if a request is invalid.
    return undefined;
  }
}
