// Determines whether a command runs Node, and which version, without executing anything. The agent's preload
// flag is added only for a supported version, because an old Node exits on an unknown flag.
import {
  accessSync,
  closeSync,
  constants,
  openSync,
  readFileSync,
  readSync,
  realpathSync,
  statSync,
} from 'node:fs';
import { basename, delimiter, join, resolve } from 'node:path';
import type { Variables } from 'probewright/probe';

export interface Command {
  readonly file: string;
  readonly args: readonly string[];
  readonly folder: string;
  readonly environment: Variables;
}

/**
 * The Node that a command runs.
 * - `supported`: the agent can be preloaded.
 * - `too old`: Node would exit because of the preload flag.
 * - `unknown`: the version cannot be determined, or it is new enough for the flag but too old for the agent.
 * - `no Node`: the command does not appear to run Node.
 */
export type Runtime = 'supported' | 'too old' | 'unknown' | 'no Node';

const NODE = /^node(js)?[-\d.]*(\.exe)?$/i;
const SHELL = /^((ba|da|a|z|k)?sh|cmd)(\.exe)?$/i;
/** A command separator, or a word that may contain quoted parts. */
const SHELL_TOKEN = /[;&|()\n]|(?:"(?:\\.|[^"\\])*"|'[^']*'|[^\s;&|()"'])+/g;
const COMMAND_SEPARATOR = /^[;&|()\n]$/;
/** The words that may precede the program in a shell command. */
const COMMAND_PREFIX = /^(\w+=.*|exec|env|nohup|time)$/s;
/** Matches the shell words `PATH=...` and `nvm`. Either may change which Node the command line runs. */
const CHANGES_PATH = /^(PATH=|nvm$)/;
const FILE_EXTENSION = /\.\w+$/;
/** Captures the interpreter in a `#!` line, skipping `env` and `env -S`. */
const SHEBANG = /^#![ \t]*(?:\S*\/env[ \t]+(?:-S[ \t]+)?)?(\S+)/;

/**
 * The most programs in one command line that are inspected, since each takes synchronous file system calls.
 */
const MAX_PROGRAMS = 16;
/** How much of a file is read to find its `#!` line. Linux has the same limit. */
const MAX_SHEBANG_BYTES = 256;
/** Node 20.19, the oldest version that the agent supports, as `major * 1000 + minor`. */
const MIN_SUPPORTED_VERSION = 20_019;
/** Node 18.18, the oldest version of Node 18 that accepts `--import`. */
const MIN_IMPORT_FLAG_VERSION = 18_018;

export function isNode(file: string): boolean {
  return file === process.execPath || NODE.test(basename(file));
}

/** Classifies the Node that a command runs. If the command runs several, returns the worst result. */
export function detectRuntime(command: Command): Runtime {
  const programs = [...new Set(listPrograms(command))];
  if (programs.length > MAX_PROGRAMS) return 'unknown';
  const runtimes = programs.map((program) => detectProgramRuntime(program, command));
  const worstFirst = ['too old', 'unknown', 'supported'] as const;
  return worstFirst.find((runtime) => runtimes.includes(runtime)) ?? 'no Node';
}

/**
 * Returns the programs that a command starts: the file itself or, for a shell, the first word of each command
 * in its command line. The shell parsing is approximate. If it misses a Node program, that child process just
 * runs untraced.
 */
function listPrograms({ file, args }: Command): string[] {
  const flagIndex = SHELL.test(basename(file)) ? args.findIndex((arg) => arg === '-c' || arg === '/c') : -1;
  if (flagIndex === -1) return [file];
  const argument = args[flagIndex + 1] ?? '';
  // Node puts quotes around the command line for cmd.exe.
  const line = args[flagIndex] === '/c' ? argument.slice(1, -1) : argument;
  const programs: string[] = [];
  let expectsProgram = true;
  for (const [token] of line.matchAll(SHELL_TOKEN)) {
    const word = token.replace(/["']/g, '');
    // If the command line changes PATH, a lookup in the original PATH could find the wrong Node, so report no
    // programs.
    if (CHANGES_PATH.test(word)) return [];
    if (COMMAND_SEPARATOR.test(token)) {
      expectsProgram = true;
    } else if (expectsProgram && !COMMAND_PREFIX.test(word)) {
      programs.push(word);
      expectsProgram = false;
    }
  }
  return programs;
}

function detectProgramRuntime(program: string, command: Command): Runtime {
  try {
    const path = findExecutable(program, command);
    const isNodeBinary = path !== undefined && isNode(path);
    // Any other executable may be a script with Node in its `#!` line.
    const interpreter = path && !isNode(program) && !isNodeBinary ? readInterpreter(path) : program;
    if (!interpreter || !(isNode(interpreter) || isNodeBinary)) return 'no Node';
    const binary = interpreter === program ? path : findExecutable(interpreter, command);
    return binary ? detectBinaryRuntime(binary) : 'unknown';
  } catch {
    return 'unknown';
  }
}

/** Returns the real path of a program. A bare name is looked up in the command's PATH. */
function findExecutable(program: string, { folder, environment }: Command): string | undefined {
  const searchPath =
    basename(program) === program ? (environment.PATH ?? '/usr/bin:/bin').split(delimiter) : [''];
  const name = process.platform === 'win32' && !FILE_EXTENSION.test(program) ? `${program}.exe` : program;
  const path = searchPath.map((entry) => resolve(folder, entry, name)).find(isExecutable);
  return path && realpathSync.native(path);
}

function isExecutable(path: string): boolean {
  try {
    if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return false;
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

function readInterpreter(path: string): string | undefined {
  const head = Buffer.alloc(MAX_SHEBANG_BYTES);
  const file = openSync(path, 'r');
  try {
    readSync(file, head);
  } finally {
    closeSync(file);
  }
  return SHEBANG.exec(head.toString())?.[1];
}

/**
 * Reads a Node binary's version from the C header that is installed with it. Throws if the header is missing.
 */
function detectBinaryRuntime(path: string): Runtime {
  if (path === process.execPath) return 'supported';
  const header = readFileSync(join(path, '../../include/node/node_version.h'), 'utf8');
  const part = (name: string) => Number(new RegExp(`NODE_${name}_VERSION (\\d+)`).exec(header)?.[1]);
  const version = part('MAJOR') * 1000 + part('MINOR');
  if (version >= MIN_SUPPORTED_VERSION) return 'supported';
  return version < MIN_IMPORT_FLAG_VERSION ? 'too old' : 'unknown';
}
