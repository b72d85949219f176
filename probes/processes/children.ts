// Rewrites the arguments and environment of child processes. A child gets the active trace context in
// variables such as TRACEPARENT. If it runs a supported Node, it normally also gets the flag that preloads
// the agent. `planPreload` has the exceptions.
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Attachment, around, type Variables } from 'probewright/probe';
import { type Command, detectRuntime, isNode } from './commands.js';
import { AGENT_SPECIFIER, type FlagChange } from './flag.js';
import type { State } from './state.js';

interface Options {
  readonly cwd?: string | URL;
  readonly uid?: number;
  readonly gid?: number;
  readonly env?: Variables;
  readonly shell?: boolean | string;
}

/**
 * The validated options that `spawn`, `exec`, `execFile` and `fork` pass to `ChildProcess.prototype.spawn`.
 */
interface SpawnOptions extends Options {
  readonly file: string;
  readonly args: string[];
  readonly envPairs: string[];
}

type Entry = readonly [name: string, value: string | undefined];

/** The variables that configure where telemetry is exported. */
const EXPORT_DESTINATION_VARIABLE = /^OTEL_(EXPORTER_\w*ENDPOINT|TRACES_EXPORTER|CONFIG_FILE)$/;
const MENTIONS_NODE = /\bnode/;

export function traceChildren({ exports, wrap }: Attachment, state: State): void {
  // Every asynchronous API calls this method, promisified or not, and so does `cluster.fork`.
  const spawn = around<unknown, [SpawnOptions]>({ before: (_, call) => prepareAsync(state, call) });
  wrap(exports.ChildProcess.prototype, 'spawn', spawn);

  for (const name of ['spawnSync', 'execFileSync', 'execSync']) {
    wrap(exports, name, around({ before: (_, call) => prepareSync(state, name, call) }));
  }
}

/** Rewrites the argument of `ChildProcess.prototype.spawn` in place. */
function prepareAsync(state: State, call: [SpawnOptions]): void {
  const [options] = call;
  if (typeof options?.file !== 'string') return;
  if (!Array.isArray(options.args) || !Array.isArray(options.envPairs)) return;
  const entries = options.envPairs.map(parseEnvPair);
  // `args[0]` is the child's `argv0`.
  const child = prepare(state, options.file, options.args.slice(1).map(String), entries, options);
  if (!child) return;
  call[0] = Object.assign(Object.create(null), options, {
    args: [...options.args.slice(0, 1), ...child.args],
    envPairs: child.entries.map(([name, value]) => (value === undefined ? name : `${name}=${value}`)),
  });
}

/** Splits `NAME=value`. The search skips the first character, since a name may start with `=` on Windows. */
function parseEnvPair(pair: string): Entry {
  const separator = pair.indexOf('=', 1);
  return separator === -1 ? [pair, undefined] : [pair.slice(0, separator), pair.slice(separator + 1)];
}

/** Rewrites the arguments of a synchronous API in place. Invalid arguments are left for Node to reject. */
function prepareSync(state: State, name: string, call: unknown[]): void {
  const [file, second] = call;
  const takesList = name !== 'execSync' && (second == null || Array.isArray(second));
  const args = takesList ? (second ?? []) : [];
  const optionsIndex = takesList ? 2 : 1;
  const passedOptions = call[optionsIndex];
  // Only `spawnSync` rejects `null` as its options.
  const isOmitted = passedOptions === undefined || (passedOptions === null && name !== 'spawnSync');
  const appOptions = isOmitted ? {} : passedOptions;
  if (typeof file !== 'string' || !Array.isArray(args)) return;
  if (typeof appOptions !== 'object' || appOptions === null || Array.isArray(appOptions)) return;
  const options: Options = { ...appOptions };
  const env = options.env || process.env;
  if (typeof env !== 'object') return;

  const entries: Entry[] = [];
  // `for...in` includes inherited properties, which Node also passes to the child.
  for (const key in env) {
    if (env[key] !== undefined) entries.push([key, env[key]]);
  }
  const words = args.map(String);
  const inShell = name === 'execSync' || Boolean(options.shell);
  const child = inShell
    ? prepare(state, 'sh', ['-c', [file, ...words].join(' ')], entries, options)
    : prepare(state, file, words, entries, options);
  if (!child) return;
  if (!inShell && child.args !== words) call[1] = child.args;
  call[optionsIndex] = { ...options, env: Object.fromEntries(child.entries) };
}

/** Returns the child's new arguments and environment entries, or `undefined` if neither needs to change. */
function prepare(state: State, file: string, args: readonly string[], entries: Entry[], options: Options) {
  const environment = Object.fromEntries(entries.map(([name, value]) => [normaliseName(name), `${value}`]));
  const folder = resolveCwd(options);
  const preload =
    folder === undefined ? undefined : planPreload(state, { file, args, folder, environment }, options);
  const newArgs = preload?.args ?? args;
  const variables = { ...state.carrier.variablesFor(environment), ...preload?.variables };
  const changes = Object.entries(variables).filter(([name, value]) => value !== environment[name]);
  if (changes.length === 0 && newArgs === args) return undefined;
  const kept = entries.filter(([name]) => !changes.some(([changed]) => changed === normaliseName(name)));
  return { args: newArgs, entries: [...kept, ...changes.filter(([, value]) => value !== undefined)] };
}

/**
 * Decides what to do about the `--import` or `--require` flag that preloads the agent in a child: add it,
 * make its path absolute (`'pin'`) or remove it (`'drop'`). Returns the child's new arguments and
 * NODE_OPTIONS, or `undefined` to leave both alone.
 */
function planPreload({ flag, diag }: State, command: Command, { uid, gid }: Options) {
  if (!flag) return undefined;
  const { file, args, folder, environment } = command;
  const { NODE_OPTIONS: nodeOptions } = environment;
  const rewritten = (change: FlagChange) => ({
    args: flag.rewriteArgs(args, change),
    variables: { NODE_OPTIONS: flag.rewriteNodeOptions(nodeOptions, change) },
  });

  // The child may already have the flag, for example through an inherited NODE_OPTIONS. Node exits if it
  // cannot load a preloaded module, so the flag may have to be removed, or its path made absolute.
  if (flag.isPresentIn(args, nodeOptions)) {
    if (isNode(file) && !flag.canReadAgent(args, nodeOptions)) {
      diag.warn("a child process runs untraced, as it lacks Yarn's runtime; pass NODE_OPTIONS on to it");
      return rewritten('drop');
    }
    // A command such as a shell script may start Node in another directory, so make the flag's path absolute.
    if (!isNode(file) && !MENTIONS_NODE.test(args.join(' '))) return rewritten('pin');
    if (detectRuntime(command) !== 'too old') {
      return isNode(file) && flag.resolvesFrom(folder) ? undefined : rewritten('pin');
    }
    diag.warn('a child process runs untraced, as its Node is too old; 20.19 or later is needed');
    return rewritten('drop');
  }

  // A child that runs as another user may not be able to read the agent's files.
  if (uid != null || gid != null) return undefined;
  if (!flag.canInject(args, environment)) return undefined;
  // If the app has removed the export settings from the child's environment, an agent in the child would
  // export to the wrong place, so do not add the flag. The settings are not put back, because they may
  // contain credentials.
  if (!hasExportDestination(environment) && hasExportDestination(process.env)) return undefined;
  if (AGENT_SPECIFIER.test(args.join(' ')) || detectRuntime(command) !== 'supported') return undefined;
  return { args, variables: { NODE_OPTIONS: flag.appendTo(nodeOptions) } };
}

function hasExportDestination(environment: Variables): boolean {
  return Object.keys(environment).some((name) => EXPORT_DESTINATION_VARIABLE.test(name) && environment[name]);
}

function resolveCwd({ cwd }: Options): string | undefined {
  try {
    return resolve(cwd instanceof URL ? fileURLToPath(cwd) : String(cwd ?? ''));
  } catch {
    // The working directory has been deleted, or `cwd` is invalid and Node is about to reject it.
    return undefined;
  }
}

/** The names of environment variables are case-insensitive on Windows. */
function normaliseName(name: string): string {
  return process.platform === 'win32' ? name.toUpperCase() : name;
}
