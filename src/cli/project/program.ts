import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import { resolve } from 'node:path';
import spawnThroughCmd from 'cross-spawn';
import which from 'which';

export const IS_WINDOWS = process.platform === 'win32';

/**
 * The signals that Node emits on Windows for Ctrl-C, Ctrl-Break and a closed console window. Windows sends
 * them to every process on the console, so they must not be forwarded: `child.kill` would terminate the child
 * at once and leave the child's own children running.
 */
export const CONSOLE_EVENTS = ['SIGINT', 'SIGBREAK', 'SIGHUP'] as const;

/** Spawns a program from the PATH. The arguments are passed literally, with no shell expansion. */
export function startProgram(name: string, args: readonly string[], options: SpawnOptions): ChildProcess {
  // On Windows, npm and similar tools are batch files, which only cmd.exe can run. cross-spawn starts cmd.exe
  // and escapes the arguments for it.
  const file = IS_WINDOWS ? which.sync(name, { nothrow: true }) : null;
  return file && /\.(bat|cmd)$/i.test(file)
    ? spawnThroughCmd(resolve(file), args, options)
    : spawn(name, args, options);
}
