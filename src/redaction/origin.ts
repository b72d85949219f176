// Finds an error's origin, the package or app whose code created it, by parsing its stack trace. Redaction
// needs the origin because a library's error messages may quote user data and are redacted, whereas messages
// that the app wrote are exported.
import { realpathSync } from 'node:fs';
import { isAbsolute, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findPackage } from '../../hooks/packages.js';
import { isAgentFile } from '../base/agent-files.js';
import { hasPackage } from './rules.js';
import { redaction } from './state.js';

/** The origin of an error that the app's own code created. Any other origin is the name of a package. */
export const APP = '.';

interface Origin {
  /** A package name or `APP`. Undefined if the stack does not identify one, as in a bundle. */
  readonly name: string | undefined;
  /**
   * Whether the origin's code is the top frame of the stack. If not, the error was created inside a Node or
   * Probewright function that the origin's code called.
   */
  readonly isTopFrame: boolean;
}

/** A line of a V8 stack trace that is a frame. */
const FRAME = /^ {4}at .*(?::\d+:\d+\)?|\((?:<anonymous>|native|index \d+)\))$/;
/**
 * `NAMED_FRAME` and `ANONYMOUS_FRAME` capture the file in `at name (file:1:2)` and in `at file:1:2`. The path
 * may itself contain parentheses.
 */
const NAMED_FRAME = /^ {4}at [^(]*\((.+):\d+:\d+\)$/;
const ANONYMOUS_FRAME = /^ {4}at (?:async )?(.+):\d+:\d+$/;
/** Captures the package folder, with its scope, below the last `node_modules` in a path. */
const INSTALL_FOLDER = /.*\/node_modules\/((?:@[^/]+\/)?[^/]+)\//;

const origins = new WeakMap<object, Origin>();
let entryPackage: { readonly name: string | undefined } | undefined;

/** Returns the frame lines of a stack. Skips the message first, since its lines may look like frames. */
export function parseStackFrames(stack: string, message: string): string[] {
  const messageIndex = stack.indexOf(message);
  return stack
    .slice(messageIndex === -1 ? 0 : messageIndex + message.length)
    .split('\n')
    .slice(1)
    .filter((line) => FRAME.test(line));
}

/**
 * Finds the first stack frame outside Node and Probewright, and returns the name of that frame's package, or
 * `APP`. The code in that frame either created the error or called the function that did.
 */
export function findOrigin(error: Error): string | undefined {
  return getCachedOrigin(error).name;
}

/**
 * Finds whose code created an error, from the top frame of its stack trace. An app may create an instance of
 * a library's error class with a message of its own. A probe can call this function in `errors.keepsMessage`
 * to recognise such an error and leave its message unredacted.
 *
 * @returns The package name, or `'.'` for the app's own code. Returns `undefined` if the value is not an
 *   `Error`, has no stack, or was created by Node itself or inside a bundle.
 */
export function errorOrigin(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  const { name, isTopFrame } = getCachedOrigin(error);
  return isTopFrame ? name : undefined;
}

/** The first result is cached, because a library may replace the error's stack later. */
function getCachedOrigin(error: Error): Origin {
  let origin = origins.get(error);
  if (!origin) {
    origin = readOrigin(error);
    origins.set(error, origin);
  }
  return origin;
}

function readOrigin({ stack, message }: Error): Origin {
  const frames = typeof stack === 'string' ? parseStackFrames(stack, String(message)) : [];
  for (const [index, frame] of frames.entries()) {
    // An `at async` frame below the top is a caller that only awaited a result. Neither that caller nor the
    // ones below it created the error.
    if (index > 0 && frame.startsWith('    at async ')) break;
    const file = parseFrameFile(frame);
    if (file !== undefined) return { name: findFileOwner(file), isTopFrame: index === 0 };
  }
  return { name: undefined, isTopFrame: false };
}

/** Returns the absolute path in a frame, or `undefined` for a frame of Node, V8 or Probewright. */
function parseFrameFile(frame: string): string | undefined {
  const location = (NAMED_FRAME.exec(frame) ?? ANONYMOUS_FRAME.exec(frame))?.[1] ?? '';
  try {
    const file = location.startsWith('file:') ? fileURLToPath(location) : location;
    return isAbsolute(file) && !isAgentFile(file) ? file : undefined;
  } catch {
    // The `file:` URL is not a valid path on this platform.
    return undefined;
  }
}

function findFileOwner(file: string): string | undefined {
  const name = findInstalledPackage(file);
  if (name !== undefined && !isInstalledApp(name)) return name;
  return isBundled() ? undefined : APP;
}

function findInstalledPackage(file: string): string | undefined {
  const folderName = INSTALL_FOLDER.exec(file.replaceAll('\\', '/'))?.[1];
  if (folderName === undefined) return undefined;
  // Prefer the name in package.json, which differs from the folder's under an npm alias. Fall back to the
  // folder's name, because a source-mapped frame may refer to a folder that was not deployed.
  const installed = findPackage(file);
  return installed?.root.replaceAll('\\', '/').endsWith(`/${folderName}`) ? installed.name : folderName;
}

/**
 * Whether a package in `node_modules` is the app itself, which is the case if it contains the entry script.
 * The exception is a library whose errors a probe redacts (`redaction.libraries`). For example, BullMQ runs
 * jobs in child processes whose entry script is a BullMQ file, and BullMQ must still count as a library
 * there.
 */
function isInstalledApp(name: string): boolean {
  entryPackage ??= { name: readEntryPackage() };
  return name === entryPackage.name && ![...redaction.libraries].some((library) => hasPackage(library, name));
}

function readEntryPackage(): string | undefined {
  const entry = process.argv[1] ?? '';
  try {
    // The trailing separator makes the path match `INSTALL_FOLDER` if the entry is the package folder itself.
    return findInstalledPackage(realpathSync(entry) + sep);
  } catch {
    // No file has that exact path, since Node also accepts a script name without its extension.
    return findInstalledPackage(entry);
  }
}

/**
 * Whether the app has been bundled, in which case file paths do not distinguish the app from its libraries.
 * There are two cases:
 * - Probewright is embedded in the bundle. It is then evaluated from a string, and so has no `__dirname`.
 * - Probewright is preloaded, and the bundle was built with Probewright's bundler plugin. Such a bundle
 *   registers itself with the agent's global `host` object, and `host.modules.isInUse` is then true.
 */
function isBundled(): boolean {
  const host = Reflect.get(globalThis, Symbol.for('probewright.host.1'));
  return typeof __dirname !== 'string' || host?.modules.isInUse === true;
}
