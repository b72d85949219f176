import { cut } from '../../../base/truncate.js';

const LABELS = new Set(['type', 'role', 'id', 'name', 'finish_reason']);

/** Content as JSON. Each text in it is cut, and not the whole, so that it can still be parsed. */
export function contentText(read: (() => unknown) | undefined, maxLength: number): string | undefined {
  try {
    const text = JSON.stringify(read?.(), function (key, value) {
      if (ArrayBuffer.isView(this[key])) return '?';
      if (typeof value !== 'string') return value;
      return cut(value, LABELS.has(key) ? Math.max(maxLength, 256) : maxLength);
    });
    return text === '[]' ? undefined : text;
  } catch {
    // It is circular or malformed, which is for the library to complain of.
    return undefined;
  }
}
