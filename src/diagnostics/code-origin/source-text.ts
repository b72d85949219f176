// Reads the code at a stack frame, to tell whether the call only passes control on, and whether the file is a
// bundle.
import { isAbsolute } from 'node:path';
import { inlineMaps } from '../../../hooks/inline-maps.js';
import { readRegularFile } from '../../source-maps/files.js';
import type { CodeLocation } from '../../source-maps/index.js';

/** How many characters after a frame's position are examined. */
const MAX_CALL_LENGTH = 200;
/** A frame beyond this column is in minified code. */
const MAX_WRITTEN_COLUMN = 2000;
/** The label that esbuild, Rolldown and webpack give a bundled library's file. */
const BUNDLED_LIBRARY = /^(?:\/\/ |\/\/#region |\/\*\*\*\/ ")[^\s"]{0,300}node_modules\//m;

/** V8 locates a call at the callee's name, and an `await` at the keyword or at the start of its statement. */
const AWAIT = String.raw`(?:[^;\n]{0,80}?\bawait\s+(?:[\w$]+\.)*)?`;
const CONTINUATION = new RegExp(
  String.raw`^${AWAIT}(?:next|done|cb|callback|release|releaseConnection)\s*\(`,
);
/** A minifier renames `next`, so any call of a short name without arguments may be a call of `next`. */
const MINIFIED_CONTINUATION = new RegExp(String.raw`^${AWAIT}[\w$]{1,2}\(\)`);

/**
 * Whether the call at a frame only lets other code continue, as `await next()` does in a middleware and
 * `client.release()` does for a pool. Such a call is on the stack of work that the caller did not ask for.
 */
export function passesControlOn(original: CodeLocation, running: CodeLocation): boolean {
  const written = readAt(readText(original.file), original);
  if (written !== undefined) return CONTINUATION.test(written);
  const compiled = readAt(inlineMaps.findCode(running.file) ?? readText(running.file), running) ?? '';
  return CONTINUATION.test(compiled) || MINIFIED_CONTINUATION.test(compiled);
}

/** Whether a file without a source map may contain libraries. */
export function looksBundled({ file, column }: CodeLocation): boolean {
  return column > MAX_WRITTEN_COLUMN || BUNDLED_LIBRARY.test(readText(file) ?? '');
}

function readText(path: string): string | undefined {
  try {
    return isAbsolute(path) ? readRegularFile(path).toString() : undefined;
  } catch {
    // The build was deployed without its sources.
    return undefined;
  }
}

function readAt(text: string | undefined, { line, column }: CodeLocation): string | undefined {
  return text?.split('\n', line)[line - 1]?.slice(column - 1, column - 1 + MAX_CALL_LENGTH);
}
