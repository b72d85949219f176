import { isDate, isMap, isRegExp } from 'node:util/types';
import { truncate } from '../../../base/truncate.js';

export type Document = Readonly<Record<string, unknown>>;

/** The fields of a command that select documents. The data that a command writes is never exported. */
const QUERY_FIELDS = ['filter', 'query', 'pipeline', 'sort'];
/** Deeper nesting is omitted, which also ends the recursion on a circular document. */
const MAX_DEPTH = 20;
/** The most values to visit in one command, which bounds the time spent on, say, a list of a million ids. */
const MAX_VALUES = 1000;
const REDACTED = '"?"';
const OMITTED = '"…"';
/** The JavaScript and BSON types that are exported as strings under `capture-literals`. */
const PRINTABLE_TYPE = /^(string|bigint|ObjectId|Long|Decimal128|Int32|Double)$/;

/**
 * Returns the items of a batch, which the driver holds in an array or in an already serialised
 * `DocumentSequence`.
 */
export function getBatchItems(batch: unknown): readonly Document[] | undefined {
  const items = Array.isArray(batch) ? batch : (batch as Document | undefined)?.documents;
  return Array.isArray(items) ? items : undefined;
}

/**
 * Formats a command's filters and pipeline as JSON for `db.query.text`. Each value is replaced with `?`
 * unless `capturesLiterals` is true.
 */
export function queryText(
  command: Document,
  capturesLiterals: boolean,
  maxLength: number,
): string | undefined {
  if (maxLength === 0) return undefined;
  const parts: Record<string, unknown> = {};
  for (const key of QUERY_FIELDS) {
    if (command[key] !== undefined) parts[key] = command[key];
  }
  for (const key of ['updates', 'deletes']) {
    const statements = getBatchItems(command[key]);
    // `q` is the filter of one update or delete statement.
    if (statements) parts[key] = statements.slice(0, MAX_VALUES).map((statement) => ({ q: statement?.q }));
  }

  let valuesLeft = MAX_VALUES;
  function format(value: unknown, depth: number): string {
    valuesLeft--;
    const isList = Array.isArray(value);
    if (!isList && !isDocument(value)) return capturesLiterals ? formatLiteral(value, maxLength) : REDACTED;
    if (depth > MAX_DEPTH) return OMITTED;
    const items: string[] = [];
    for (const [key, child] of isList ? value.entries() : readFields(value as object)) {
      const isOverLimit = valuesLeft <= 0;
      if (isOverLimit && items.at(-1) === REDACTED) break;
      const item = isOverLimit ? OMITTED : format(child, depth + 1);
      if (!isList) {
        items.push(`${JSON.stringify(truncate(String(key), maxLength))}:${item}`);
      } else if (capturesLiterals || item !== items.at(-1)) {
        // Without `capturesLiterals`, an item that equals the previous one is skipped: `[1, 2, 3]` becomes
        // `["?"]`. The query text then does not depend on a list's length.
        items.push(item);
      }
      if (isOverLimit) break;
    }
    return isList ? `[${items}]` : `{${items}}`;
  }
  const text = format(parts, 0);
  return text === '{}' ? undefined : truncate(text, maxLength);
}

/**
 * Whether `value` is a plain object or a Map. An instance of any other class, such as ObjectId, is a single
 * value.
 */
function isDocument(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null || isMap(value);
}

/** Returns a document's entries without running the app's getters. */
function readFields(document: object): Iterable<[unknown, unknown]> {
  if (isMap(document)) return document;
  return Object.keys(document).map((key) => [key, Object.getOwnPropertyDescriptor(document, key)?.value]);
}

function formatLiteral(value: unknown, maxLength: number): string {
  if (value === null || typeof value === 'boolean' || typeof value === 'number' || isDate(value)) {
    return JSON.stringify(value);
  }
  const type = (value as { _bsontype?: string } | undefined)?._bsontype ?? typeof value;
  const isPrintable = isRegExp(value) || PRINTABLE_TYPE.test(type);
  return isPrintable ? JSON.stringify(truncate(String(value), maxLength)) : REDACTED;
}
