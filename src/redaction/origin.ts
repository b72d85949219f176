// Tells from an error's stack whose code created it.
import { realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { packageOf } from '../../hooks/packages.js';
import { hasPackage } from './rules.js';
import { redaction } from './state.js';

/** The origin of an error that the app's own code created. Any other origin is the name of a package. */
export const APP = '.';

interface Origin {
  /** Undefined if the stack does not tell, as for a frame within a bundle. */
  readonly name: string | undefined;
  /** Whether that code is in the top frame. Otherwise it called a function of Node's, which created the error. */
  readonly isTopFrame: boolean;
}

const FRAME = /^ {4}at .*(?::\d+:\d+\)?|\((?:<anonymous>|native|index \d+)\))$/;
/** A frame is `at name (file:1:2)` or `at file:1:2`, and a file's path may have parentheses of its own. */
const NAMED_FRAME = /^ {4}at [^(]*\((.+):\d+:\d+\)$/;
const ANONYMOUS_FRAME = /^ {4}at (?:async )?(.+):\d+:\d+$/;
const INSTALL_FOLDER = /.*\/node_modules\/((?:@[^/]+\/)?[^/]+)\//;

const origins = new WeakMap<object, Origin>();
let entryPackage: { readonly name: string | undefined } | undefined;

/** The lines of a stack that are frames. The message is skipped, since its own lines may look like frames. */
export function framesOf(stack: string, message: string): string[] {
  const messageIndex = stack.indexOf(message);
  return stack
    .slice(messageIndex === -1 ? 0 : messageIndex + message.length)
    .split('\n')
    .slice(1)
    .filter((line) => FRAME.test(line));
}

/** The package, or `APP`, whose code created the error or made the call of Node's that threw it. */
export function originOf(error: Error): string | undefined {
  return cachedOrigin(error).name;
}

/**
 * Returns the name of the package whose code created an error, or `.` for the app, by the top frame of its stack.
 * Returns `undefined` for an error of Node's, for one without a stack, and for one created within a bundle.
 */
export function authorOf(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  const { name, isTopFrame } = cachedOrigin(error);
  return isTopFrame ? name : undefined;
}

/** The first answer is kept, because a library may replace the stack later. */
function cachedOrigin(error: Error): Origin {
  let origin = origins.get(error);
  if (!origin) {
    origin = readOrigin(error);
    origins.set(error, origin);
  }
  return origin;
}

function readOrigin({ stack, message }: Error): Origin {
  const frames = typeof stack === 'string' ? framesOf(stack, String(message)) : [];
  for (const [index, frame] of frames.entries()) {
    // A function that only awaited the result did not cause the error.
    if (index > 0 && frame.startsWith('    at async ')) break;
    const file = fileOf(frame);
    if (file !== undefined) return { name: ownerOf(file), isTopFrame: index === 0 };
  }
  return { name: undefined, isTopFrame: false };
}

/** Undefined for a frame of Node's, of V8's or of Probewright's. */
function fileOf(frame: string): string | undefined {
  const location = (NAMED_FRAME.exec(frame) ?? ANONYMOUS_FRAME.exec(frame))?.[1] ?? '';
  try {
    const file = location.startsWith('file:') ? fileURLToPath(location) : location;
    return isAbsolute(file) && !isAgentFile(file) ? file : undefined;
  } catch {
    // The URL names no file of this machine.
    return undefined;
  }
}

/** This code is in `dist/chunks` of the package, or in a folder that `probewright export` has put among the app's files. */
function isAgentFile(file: string): boolean {
  if (typeof __dirname !== 'string') return false;
  return file.startsWith((basename(__dirname) === 'chunks' ? dirname(__dirname) : __dirname) + sep);
}

function ownerOf(file: string): string | undefined {
  const name = installedPackageOf(file);
  if (name !== undefined && !isInstalledApp(name)) return name;
  return isBundled() ? undefined : APP;
}

function installedPackageOf(file: string): string | undefined {
  const folderName = INSTALL_FOLDER.exec(file.replaceAll('\\', '/'))?.[1];
  if (folderName === undefined) return undefined;
  // Under an npm alias the folder has another name than the package. A source map may name a folder that is not deployed.
  const copy = packageOf(file);
  return copy?.root.replaceAll('\\', '/').endsWith(`/${folderName}`) ? copy.name : folderName;
}

/**
 * An app that was installed with npm is in `node_modules` too, and is known by its entry script. A library with error rules
 * may also have the entry script, as BullMQ does in a sandbox.
 */
function isInstalledApp(name: string): boolean {
  entryPackage ??= { name: readEntryPackage() };
  return name === entryPackage.name && ![...redaction.libraries].some((library) => hasPackage(library, name));
}

function readEntryPackage(): string | undefined {
  const entry = process.argv[1] ?? '';
  try {
    // The trailing separator lets the entry be a package's folder.
    return installedPackageOf(realpathSync(entry) + sep);
  } catch {
    // Node also accepts a script without its extension.
    return installedPackageOf(entry);
  }
}

/** A bundle runs this code from text, which has no folder, unless it has joined an agent that was there first. */
function isBundled(): boolean {
  const host = Reflect.get(globalThis, Symbol.for('probewright.host.1'));
  return typeof __dirname !== 'string' || host?.modules.isInUse === true;
}
