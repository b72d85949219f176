import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Preload, Variables } from 'probewright/probe';

/** Node flags under which Node would refuse to load the agent, or the agent could not work. */
const INCOMPATIBLE_FLAGS =
  /--(experimental-)?(permission|policy)|--(build-snapshot|snapshot-blob|frozen-intrinsics|jitless)/;
/**
 * The files that a preload flag may name in order to start the agent, relative to the directory that contains
 * `register.mjs`. The OpenTelemetry Operator for Kubernetes names `autoinstrumentation.js`.
 */
const ENTRIES = ['register.mjs', 'register.cjs', '../../autoinstrumentation.js'];
export const AGENT_SPECIFIER = /probewright\/register/;
/** One word of NODE_OPTIONS, which may contain double-quoted parts. */
const WORD = /(?:"(?:\\.|[^"\\])*"|[^\s"])+/g;
const QUOTED_PART = /"((?:\\.|[^"\\])*)"/g;
/**
 * Matches a flag that preloads a module. If the flag has the form `--import=specifier`, captures the
 * specifier.
 */
const PRELOAD_FLAG = /^(?:--import|--require|-r)(?:=(.*))?$/s;
/** A flag without `=`, whose value may be the next word. */
const FLAG_WITHOUT_VALUE = /^-[^=]+$/;
const ZIP_PATH = /\.zip[\\/]/;
const PNP_RUNTIME = /\.pnp\.c?js/;

/**
 * A change to the agent's preload flag: `pin` makes the flag's specifier an absolute path or URL, and `drop`
 * removes the whole flag.
 */
export type FlagChange = 'pin' | 'drop';

/**
 * Finds, adds and rewrites the `--import` or `--require` flag that preloads the agent in a child or a worker.
 */
export class PreloadFlag {
  readonly preload: Preload;
  /**
   * The flag to add to a child that would not otherwise load the agent. Its path has an unusual spelling,
   * such as `register.mjs?lent`, so that the agent in the child can tell this flag from a user's flag. That
   * agent removes the flag before the app sees it.
   */
  readonly injected: string;
  readonly #initialCwd = process.cwd();
  /** The specifiers in this thread's own flags that resolve to the agent. */
  readonly #specifiers: readonly string[];

  /** Returns `undefined` if the agent was not started by a preload flag. */
  static forCurrentThread(): PreloadFlag | undefined {
    const preload = (globalThis as Record<symbol, Preload | undefined>)[Symbol.for('probewright.started')];
    return preload?.target ? new PreloadFlag(preload) : undefined;
  }

  private constructor(preload: Preload) {
    this.preload = preload;
    this.injected = `--${preload.kind}=${preload.lentTarget}`;
    const preloads = [
      ...findPreloads(process.execArgv),
      ...findPreloads(splitNodeOptions(process.env.NODE_OPTIONS)),
    ];
    this.#specifiers = preloads
      .map(({ specifier }) => specifier)
      .filter((specifier) => this.#resolvesToAgent(specifier));
  }

  /** Whether the arguments or NODE_OPTIONS already preload the agent, or another copy of it. */
  isPresentIn(args: readonly string[], nodeOptions: string | undefined): boolean {
    return [...findPreloads(args), ...findPreloads(splitNodeOptions(nodeOptions))].some(
      ({ specifier }) => this.#specifiers.includes(specifier) || AGENT_SPECIFIER.test(specifier),
    );
  }

  /** Whether the flag may be added to a child that has these arguments and this environment. */
  canInject(args: readonly string[], environment: Variables): boolean {
    const { NODE_OPTIONS: childOptions } = environment;
    // Tools clear NODE_OPTIONS on purpose, to keep preloads out of their helper processes.
    const isCleared =
      'NODE_OPTIONS' in environment && !childOptions && childOptions !== process.env.NODE_OPTIONS;
    const isIncompatible = process.permission || INCOMPATIBLE_FLAGS.test(`${args.join(' ')} ${childOptions}`);
    return !isCleared && !isIncompatible && this.canReadAgent([], childOptions);
  }

  /**
   * Whether the child can read the agent's files. Under Yarn Plug'n'Play they are in a zip archive, which the
   * child can read only if it also preloads Yarn's runtime, `.pnp.cjs`.
   */
  canReadAgent(args: readonly string[], nodeOptions: string | undefined): boolean {
    return !ZIP_PATH.test(this.preload.target) || PNP_RUNTIME.test(`${args.join(' ')} ${nodeOptions}`);
  }

  appendTo(nodeOptions: string | undefined): string {
    return `${nodeOptions ? `${nodeOptions} ` : ''}${this.preload.asNodeOption(this.injected)}`;
  }

  /**
   * Whether the specifier in the agent's preload flag is known to resolve in a child whose working directory
   * is `folder`. Node resolves a relative or bare specifier from the working directory, and exits if that
   * fails. Only the directory in which this thread started is known to work.
   */
  resolvesFrom(folder: string): boolean {
    return folder === this.#initialCwd;
  }

  /** Applies `change` to the agent's flag in `args`. Returns the same array if nothing needs to change. */
  rewriteArgs(args: readonly string[], change: FlagChange): readonly string[] {
    return this.#rewrite(args, args, change, (flag) => flag);
  }

  /** Applies `change` to the agent's flag in a NODE_OPTIONS value. */
  rewriteNodeOptions(nodeOptions: string | undefined, change: FlagChange): string | undefined {
    const written = nodeOptions?.match(WORD) ?? [];
    const rewritten = this.#rewrite(written, written.map(unquote), change, this.preload.asNodeOption);
    return rewritten === written ? nodeOptions : rewritten.join(' ');
  }

  /**
   * Applies `change` to the agent's flag in a command line. `written` is the command line's words with their
   * quotes, and `words` is the same list unquoted. Returns `written` itself if nothing needs to change.
   */
  #rewrite(
    written: readonly string[],
    words: readonly string[],
    change: FlagChange,
    quote: (flag: string) => string,
  ): readonly string[] {
    const needsChange = (specifier: string) => {
      if (!this.#specifiers.includes(specifier)) return false;
      const isPinned = isAbsolute(specifier) || specifier.startsWith('file:');
      return change === 'drop' || !isPinned;
    };
    const preloads = findPreloads(words).filter(({ specifier }) => needsChange(specifier));
    const replacement = change === 'pin' ? [quote(`--${this.preload.kind}=${this.preload.target}`)] : [];
    // Replace from the right, so that the remaining indexes stay valid.
    let result = written;
    for (const { index, length } of preloads.reverse()) {
      result = result.toSpliced(index, length, ...replacement);
    }
    return result;
  }

  #resolvesToAgent(specifier: string): boolean {
    try {
      const path = specifier.startsWith('file:')
        ? fileURLToPath(specifier)
        : createRequire(join(this.#initialCwd, 'app.js')).resolve(specifier);
      const { kind, target } = this.preload;
      const root = realpathSync(dirname(kind === 'import' ? fileURLToPath(target) : target));
      return ENTRIES.some((entry) => realpathSync(path) === join(root, entry));
    } catch {
      return false;
    }
  }
}

/** Finds the preload flags in a Node command line, each with its index and its length in words. */
function findPreloads(words: readonly string[]): { specifier: string; index: number; length: number }[] {
  const found = [];
  for (const [index, word] of words.entries()) {
    // Stop at the script's name. The arguments after it are the script's and not Node's.
    const isScriptName = !word.startsWith('-') && !FLAG_WITHOUT_VALUE.test(words[index - 1] ?? '');
    if (word === '--' || isScriptName) break;
    const [flag, specifier] = PRELOAD_FLAG.exec(word) ?? [];
    if (!flag) continue;
    if (specifier === undefined) found.push({ specifier: words[index + 1] ?? '', index, length: 2 });
    else found.push({ specifier, index, length: 1 });
  }
  return found;
}

function splitNodeOptions(nodeOptions: string | undefined): string[] {
  return (nodeOptions?.match(WORD) ?? []).map(unquote);
}

function unquote(word: string): string {
  return word.replace(QUOTED_PART, (_, inside: string) => inside.replace(/\\(.)/g, '$1'));
}
