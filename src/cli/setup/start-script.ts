import { IS_WINDOWS } from '../project/program.js';
import type { Package } from '../project/project.js';

export const FLAG = '--import probewright/register';

/** Text that goes into a script, and where. */
export interface ScriptAddition {
  readonly at: number;
  readonly text: string;
}

const WORD_OR_OPERATOR = /(?:"(?:\\.|[^"\\])*"|'[^']*'|\\.|[<>]&|[^\s"'\\&|;])+|&&|\|\||[&|;]|\n(?=\s*\S)/g;
const COMPOUND = /[(){}`]|^(if|for|while|until|case)$/;
const NOT_NODE = /^(echo|printf|exit|true|false|cd|rm|sleep|kill|tail|docker(-compose)?|podman|bun|deno)$/;

/** The commands of `start` and of its variants, such as `start:prod`, by name and in the order of package.json. */
export function startScriptsOf({ json }: Package): Map<string, string> {
  return new Map(
    Object.entries(Object(json.scripts)).filter(
      (entry): entry is [string, string] => /^start($|[:_-])/.test(entry[0]) && typeof entry[1] === 'string',
    ),
  );
}

export const hasFlag = (script: string): boolean => /probewright(\/register| run)/.test(script);

/** Any `--import` sends the entry file to Node's ES module loader, which ts-node's CommonJS hook cannot serve. */
export function flagFor(script: string): string {
  // nodemon runs a TypeScript file with ts-node unless it is told otherwise.
  const usesTsNode = /\bts-node\b(?!-dev)|\bnodemon\b.*\.ts\b/.test(script);
  const isEsm = /ts-node[-/]esm|--esm\b/.test(script);
  return usesTsNode && !isEsm ? '--require probewright/register' : FLAG;
}

/** How a script gets the flag, if that can be told. The app is its last command, ahead of any pipe. */
export function additionFor(script: string): ScriptAddition | undefined {
  const all = [...script.matchAll(WORD_OR_OPERATOR)];
  const last = all.slice(all.findLastIndex(([word]) => ['&&', ';', '\n'].includes(word)) + 1);
  const end = last.findIndex(([word]) => /^[&|]/.test(word));
  const words = end === -1 ? last : last.slice(0, end);
  // With `&`, no one command is the app.
  if (hasFlag(script) || !words[0] || all.some(([word]) => word === '&' || COMPOUND.test(word)))
    return undefined;
  const program = words.find(([word]) => !/^\w+=|^(cross-env|env|exec)$/.test(word));
  if (!program || NOT_NODE.test(program[0])) return undefined;
  // `node --run` passes none of its flags on.
  if (program[0] === 'node' && !words.some(([word]) => /^--run(=|$)/.test(word)))
    return { at: program.index + 'node'.length, text: ` ${flagFor(script)}` };
  // Only a POSIX shell has this way to set a variable.
  if (IS_WINDOWS || script.includes('NODE_OPTIONS=')) return undefined;
  // Yarn's own shell stops at a variable that is not set, unless it has a default.
  return { at: words[0].index, text: `NODE_OPTIONS="\${NODE_OPTIONS:-} ${flagFor(script)}" ` };
}

export const withAddition = (script: string, { at, text }: ScriptAddition): string =>
  script.slice(0, at) + text + script.slice(at);
