import { basename } from 'node:path';
import remapping from '@jridgewell/remapping';
import MagicString from 'magic-string';
import type { Insertion } from './injection.js';

/**
 * Line terminators that V8 counts and magic-string does not. The source map is built from a copy of the
 * source that has `\n` in their place, so that its line numbers agree with V8's.
 */
const OTHER_LINE_ENDS = /\r(?!\n)|[\u2028\u2029]/g;

/**
 * Returns `source` with the insertions applied, followed by the code in `tail` and an inline source map. If
 * `source` is compiled code whose source map is `earlierMap`, the new map points to the original files.
 */
export function writeOutput(
  source: string,
  path: string,
  insertions: Insertion[],
  tail: string,
  earlierMap?: string,
): string {
  // `applyInsertions` needs the ranges in source order, with an outer range before those nested in it. That
  // order also speeds up magic-string's search for each offset.
  const sorted = insertions.toSorted((a, b) => a.start - b.start || b.end - a.end);
  const text = applyInsertions(source, sorted);
  const normalised = source.replace(OTHER_LINE_ENDS, '\n');
  const ownMap = (normalised === source ? text : applyInsertions(normalised, sorted))
    .generateMap({ source: encodeURIComponent(basename(path)), hires: 'boundary' })
    .toString();
  const map = earlierMap === undefined ? ownMap : chainSourceMaps(ownMap, earlierMap);
  // The word `sourceMappingURL` is split, so that tools do not mistake this line for this module's own source
  // map.
  return `${text}${tail}//# ${'source'}MappingURL=data:application/json;base64,${Buffer.from(map).toString('base64')}\n`;
}

function applyInsertions(source: string, insertions: readonly Insertion[]): MagicString {
  const text = new MagicString(source);
  const open: Insertion[] = [];
  const closeUpTo = (offset: number) => {
    while (open.length > 0 && (open.at(-1) as Insertion).end <= offset) {
      const { end, after, isCalledName } = open.pop() as Insertion;
      // A traced call `name(…)` is rewritten to `$otel(0).calls(name)(…)`. In a stack trace, V8 reports the
      // original call at `name`, but the rewritten call at the `(` before the arguments. To keep the original
      // column, the source map must map that `(` to `name`. magic-string maps inserted text to the word
      // before the insertion, so replace the original `(` with an inserted one.
      if (isCalledName && source[end] === '(') text.appendLeft(end, `${after}(`).remove(end, end + 1);
      else text.appendLeft(end, after);
    }
  };
  for (const insertion of insertions) {
    closeUpTo(insertion.start);
    text.appendLeft(insertion.start, insertion.before);
    open.push(insertion);
  }
  closeUpTo(source.length);
  return text;
}

function chainSourceMaps(ownMap: string, earlier: string): string {
  try {
    return remapping([ownMap, earlier], () => null).toString();
  } catch {
    // The earlier map is malformed, so the app could not have used it either.
    return ownMap;
  }
}
