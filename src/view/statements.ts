// Removes the parts of a query or URL that vary between calls, so that repeats can be recognized. This module
// also runs in a browser.
import { type DrawnSpan, getSpanLabel } from './span-rows.js';

const SQL_LITERAL = /'(?:[^']|'')*'|(?<![\w$"`.])\d+(?:\.\d+)?\b/g;
const PLACEHOLDER_LIST = /\((?:\?|\$\d+)(?:, ?(?:\?|\$\d+))+\)/g;
/** Matches a JSON string, with the colon after it if it is a key, or a number. */
const JSON_TOKEN = /"(?:[^"\\]|\\.)*"(:?)|-?\d[\d.e+-]*/g;
/** Matches a segment of a path that is a number, a UUID or a hexadecimal id. */
const PATH_ID = /(?<=\/)(?:\d+|[\da-f-]{16,})(?=\/|$)/gi;

/** Returns the name of the database that a span calls, under the current or the older conventions. */
export function getDatabaseSystem({ attributes }: DrawnSpan): unknown {
  return attributes['db.system.name'] ?? attributes['db.system'];
}

/**
 * Returns a span's query with `?` in place of each value, or `undefined` if the span has no query. The probes
 * already redact most values, but they keep Redis keys, and keep all values under `capture-literals`.
 */
export function getStatement(span: DrawnSpan): string | undefined {
  const system = getDatabaseSystem(span);
  if (system === undefined) return undefined;
  const { attributes, name } = span;
  const text = attributes['db.query.text'] ?? attributes['db.statement'];
  if (typeof text !== 'string') {
    // A MongoDB insert has no query text, because documents are never recorded.
    return system === 'mongodb' && 'db.operation.name' in attributes ? name : undefined;
  }
  if (system === 'redis') return maskRedisCommand(text);
  if (system === 'mongodb') {
    return `${name} ${text.replace(JSON_TOKEN, (token, colon) => (colon ? token : '"?"'))}`;
  }
  return text.replace(SQL_LITERAL, '?').replace(/\s+/g, ' ').replace(PLACEHOLDER_LIST, '(?)').trim();
}

/** In each key, masks the segments that contain a digit, and the last segment after a colon. */
function maskRedisCommand(text: string): string {
  const [command, ...args] = text.split(' ');
  const maskKey = (key: string) =>
    key
      .split(':')
      .map((segment, index, all) =>
        /\d/.test(segment) || (index > 0 && index === all.length - 1) ? '?' : segment,
      )
      .join(':');
  return [command, ...args.map(maskKey)].join(' ');
}

/** Returns a span's label without the query string of its URL, and with `*` for each id in the path. */
export function getGenericLabel(span: DrawnSpan): string {
  const label = getSpanLabel(span);
  return label === span.name ? label : label.replace(/[?#].*/s, '').replace(PATH_ID, '*');
}
