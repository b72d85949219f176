import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '../..');

export const installed = (...parts) => join(import.meta.dirname, 'node_modules', ...parts);

/** What identifies a function in the truth and in both graphs. */
export const placeOf = ({ file, line, column }) => `${file}:${line}:${column}`;

export function parsePlace(place) {
  const [, file, line, column] = /^(.*):(\d+):(\d+)$/.exec(place);
  return { file, line: Number(line), column: Number(column) };
}

export const pairKey = (from, to) => `${from} -> ${to}`;
