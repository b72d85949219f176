// Works out how to add the flag that loads the agent to a start script in package.json.
import { IS_WINDOWS } from '../project/program.js';
import type { Package } from '../project/project.js';

export const IMPORT_FLAG = '--import probewright/register';

/** Text to insert into a script at a character offset. */
export interface ScriptAddition {
  readonly offset: number;
  readonly text: string;
}

/**
 * Matches one token of a shell command: an operator such as `&&` or `|`, or a word. A word may contain
 * quotes, escapes and redirections.
 */
const WORD_OR_OPERATOR = /(?:"(?:\\.|[^"\\])*"|'[^']*'|\\.|[<>]&|[^\s"'\\&|;])+|&&|\|\||[&|;]|\n(?=\s*\S)/g;
/** Matches a word with a subshell, group, substitution or control flow. Such scripts are not edited. */
const COMPOUND_SYNTAX = /[(){}`]|^(if|for|while|until|case)$/;
/** A word that can precede the program's name: a variable assignment, or a launcher such as `cross-env`. */
const PROGRAM_PREFIX = /^\w+=|^(cross-env|env|exec)$/;
const NON_NODE_PROGRAM =
  /^(echo|printf|exit|true|false|cd|rm|sleep|kill|tail|docker(-compose)?|podman|bun|deno)$/;

/** Returns the `start` script and variants such as `start:prod`, by name, in the order of package.json. */
export function findStartScripts({ json }: Package): Map<string, string> {
  return new Map(
    Object.entries(Object(json.scripts)).filter(
      (entry): entry is [string, string] => /^start($|[:_-])/.test(entry[0]) && typeof entry[1] === 'string',
    ),
  );
}

export const hasFlag = (script: string): boolean => /probewright(\/register| run)/.test(script);

/**
 * Chooses between `--import` and `--require`. With any `--import`, Node loads the entry file through its ES
 * module loader, which bypasses ts-node's CommonJS hook. So scripts that use that hook get `--require`.
 */
export function chooseFlag(script: string): string {
  // nodemon runs a TypeScript file with ts-node by default.
  const usesTsNode = /\bts-node\b(?!-dev)|\bnodemon\b.*\.ts\b/.test(script);
  const isEsm = /ts-node[-/]esm|--esm\b/.test(script);
  return usesTsNode && !isEsm ? '--require probewright/register' : IMPORT_FLAG;
}

/**
 * Returns the text to insert so that a script loads the agent. Returns undefined if the script already loads
 * the agent or cannot be edited safely. The app is assumed to be the first command of the last pipeline: in
 * `build && serve | format`, the app is `serve`.
 */
export function planFlagAddition(script: string): ScriptAddition | undefined {
  const tokens = [...script.matchAll(WORD_OR_OPERATOR)];
  const lastPipeline = tokens.slice(tokens.findLastIndex(([word]) => ['&&', ';', '\n'].includes(word)) + 1);
  const end = lastPipeline.findIndex(([word]) => /^[&|]/.test(word));
  const words = end === -1 ? lastPipeline : lastPipeline.slice(0, end);
  // With a background job (`&`) or compound syntax, it is unclear which command is the app.
  const isTooComplex = tokens.some(([word]) => word === '&' || COMPOUND_SYNTAX.test(word));
  if (hasFlag(script) || !words[0] || isTooComplex) return undefined;
  const program = words.find(([word]) => !PROGRAM_PREFIX.test(word));
  if (!program || NON_NODE_PROGRAM.test(program[0])) return undefined;
  // `node --run` does not pass its flags to the script that it runs, so it needs NODE_OPTIONS.
  if (program[0] === 'node' && !words.some(([word]) => /^--run(=|$)/.test(word))) {
    return { offset: program.index + 'node'.length, text: ` ${chooseFlag(script)}` };
  }
  // The remaining option is to put `NODE_OPTIONS=...` before the command. That syntax does not work on
  // Windows, and would clash with a script that sets the variable itself.
  if (IS_WINDOWS || script.includes('NODE_OPTIONS=')) return undefined;
  // `:-` gives NODE_OPTIONS an empty default, because Yarn's built-in shell fails on an unset variable.
  return { offset: words[0].index, text: `NODE_OPTIONS="\${NODE_OPTIONS:-} ${chooseFlag(script)}" ` };
}

export const applyAddition = (script: string, { offset, text }: ScriptAddition): string =>
  script.slice(0, offset) + text + script.slice(offset);
