import { dirname, isAbsolute } from 'node:path';
import { fileURLToPath } from 'node:url';
import { framesOf } from './withheld.js';

const PLACE = /^\n {4}at (?:async )?(?:.*? \()?(.+):\d+:\d+\)?(?:\n|$)/;
const PACKAGE = /.*\/node_modules\/((?:@[^/]+\/)?[^/]+)\//;

const authors = new WeakMap<Error, string | undefined>();

/**
 * Whose code made an error, by the top of its stack: the name of a package, or `.` for the app. There is no
 * answer for Node's code or ours, nor in a bundle, where the app and its libraries are one file.
 * The first answer stands, as a library may replace the stack later.
 */
export function authorOf(error: unknown): string | undefined {
  if (isBundled() || !(error instanceof Error)) return undefined;
  if (!authors.has(error)) authors.set(error, readAuthor(error));
  return authors.get(error);
}

/** A bundle runs this code from text, which has no folder, unless it has joined an agent that was there first. */
function isBundled(): boolean {
  const host = Reflect.get(globalThis, Symbol.for('probewright.host.1'));
  return typeof __dirname !== 'string' || host?.modules.isInUse === true;
}

function readAuthor(error: Error): string | undefined {
  const place = PLACE.exec(framesOf(String(error.stack), String(error.message)))?.[1] ?? '';
  const file = place.startsWith('file:') ? fileURLToPath(place) : place;
  if (!isAbsolute(file) || file.startsWith(dirname(__dirname))) return undefined;
  return PACKAGE.exec(file.replaceAll('\\', '/'))?.[1] ?? '.';
}
