import { isDate, isMap, isRegExp } from 'node:util/types';
import { cut } from '../../../base/truncate.js';

export type Document = Readonly<Record<string, unknown>>;

/** The parts of a command that say which documents it is about. What it writes is not among them. */
const SELECTING = ['filter', 'query', 'pipeline', 'sort'];
const MAX_DEPTH = 20;
/** A list of a million ids must cost no more than one of a thousand. */
const MAX_VALUES = 1000;
const HIDDEN = '"?"';
const LEFT_OUT = '"…"';

/** The driver keeps the items of a batch in a list, or in a sequence that it has serialised already. */
export function listOf(batch: unknown): readonly Document[] | undefined {
  const items = Array.isArray(batch) ? batch : (batch as Document | undefined)?.documents;
  return Array.isArray(items) ? items : undefined;
}

/** The filters and the pipeline of a command, as JSON. Each value is `?` unless `isVerbatim`. */
export function queryText(command: Document, isVerbatim: boolean, maxLength: number): string | undefined {
  if (maxLength === 0) return undefined;
  const parts: Record<string, unknown> = {};
  for (const key of SELECTING) if (command[key] !== undefined) parts[key] = command[key];
  for (const key of ['updates', 'deletes']) {
    const statements = listOf(command[key]);
    if (statements) parts[key] = statements.slice(0, MAX_VALUES).map((each) => ({ q: each?.q }));
  }

  let valuesLeft = MAX_VALUES;
  function write(value: unknown, depth: number): string {
    valuesLeft--;
    const isList = Array.isArray(value);
    if (!isList && !isDocument(value)) return isVerbatim ? literal(value, maxLength) : HIDDEN;
    if (depth > MAX_DEPTH) return LEFT_OUT;
    const items: string[] = [];
    for (const [key, each] of isList ? value.entries() : fieldsOf(value as object)) {
      const isLast = valuesLeft <= 0;
      if (isLast && items.at(-1) === HIDDEN) break;
      const item = isLast ? LEFT_OUT : write(each, depth + 1);
      if (!isList) items.push(`${JSON.stringify(cut(String(key), maxLength))}:${item}`);
      // The text of a query is the same however long its lists are.
      else if (isVerbatim || item !== items.at(-1)) items.push(item);
      if (isLast) break;
    }
    return isList ? `[${items}]` : `{${items}}`;
  }
  const text = write(parts, 0);
  return text === '{}' ? undefined : cut(text, maxLength);
}

/** An instance of a class, such as an ObjectId, is a value. */
function isDocument(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null || isMap(value);
}

/** It runs none of the app's getters. */
function fieldsOf(document: object): Iterable<[unknown, unknown]> {
  if (isMap(document)) return document;
  return Object.keys(document).map((key) => [key, Object.getOwnPropertyDescriptor(document, key)?.value]);
}

function literal(value: unknown, maxLength: number): string {
  if (value === null || typeof value === 'boolean' || typeof value === 'number' || isDate(value))
    return JSON.stringify(value);
  const type = (value as { _bsontype?: string } | undefined)?._bsontype ?? typeof value;
  const isText = isRegExp(value) || /^(string|bigint|ObjectId|Long|Decimal128|Int32|Double)$/.test(type);
  return isText ? JSON.stringify(cut(String(value), maxLength)) : HIDDEN;
}
