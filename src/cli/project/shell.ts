// Formats commands for the user to paste into sh, cmd.exe or PowerShell. This module never runs them.
import { IS_WINDOWS } from './program.js';

export interface ShellCommand {
  readonly env?: Readonly<Record<string, string>>;
  readonly words: readonly string[];
}

interface ShellSyntax {
  /** Matches a word that needs no quotes. */
  readonly bareWord: RegExp;
  quote(word: string): string;
  assign(name: string, value: string): string;
  /** Separates a variable assignment from whatever follows it on the same line. */
  readonly separator: string;
}

const BARE_ON_WINDOWS = /^[\w.:/\\+-][\w.:/\\+@-]*$/;

// cmd.exe expands %NAME% even inside quotes, and has no escape for it there. So `%cd:~,%` is inserted after
// each %. That expression expands to nothing (an empty substring of the `cd` variable), and it keeps cmd.exe
// from reading the text after the % as a variable's name.
const escapeCmdPercents = (text: string): string => text.replaceAll('%', '%%cd:~,%');

const SYNTAXES = {
  sh: {
    bareWord: /^[\w@%+:,./-]+$/,
    quote: (word) => `'${word.replaceAll("'", "'\\''")}'`,
    assign: (name, value): string => `${name}=${quoteIfNeeded('sh', value)}`,
    separator: ' ',
  },
  cmd: {
    bareWord: BARE_ON_WINDOWS,
    // Backslashes before a quote, including the closing one, are doubled so that they do not escape it.
    quote: (word) => `"${escapeCmdPercents(word.replace(/\\+(?="|$)/g, '$&$&').replaceAll('"', '""'))}"`,
    assign(name, value) {
      if (!value.includes('"')) return escapeCmdPercents(`set "${name}=${value}"`);
      // The form `set "NAME=value"` cannot hold a double quote, so escape each special character with a caret
      // instead.
      return escapeCmdPercents(`set ${name}=${value.replace(/["^&|<>()]/g, '^$&')}`);
    },
    // A space before `&&` would become part of the variable's value.
    separator: '&& ',
  },
  PowerShell: {
    bareWord: BARE_ON_WINDOWS,
    // PowerShell treats typographic quotes (U+201C to U+201E) as plain ones, so they are escaped too.
    quote: (word) => `"${word.replace(/[`$"\u201c-\u201e]/g, '`$&')}"`,
    assign: (name, value): string => `$env:${name} = ${SYNTAXES.PowerShell.quote(value)}`,
    separator: '; ',
  },
} satisfies Record<string, ShellSyntax>;

type Shell = keyof typeof SYNTAXES;

/**
 * The shells that the user may be in. On Windows there is no reliable way to tell cmd.exe from PowerShell, so
 * both are listed. `formatCommand` defaults to the first entry. On Windows that is cmd.exe, because
 * `child_process.exec` and similar APIs use cmd.exe.
 */
const SHELLS: readonly [Shell, ...Shell[]] = IS_WINDOWS ? ['cmd', 'PowerShell'] : ['sh'];

function quoteIfNeeded(shell: Shell, word: string): string {
  const { bareWord, quote }: ShellSyntax = SYNTAXES[shell];
  return bareWord.test(word) ? word : quote(word);
}

function formatParts({ env = {}, words }: ShellCommand, shell: Shell): string[] {
  return [
    ...Object.entries(env).map(([name, value]) => SYNTAXES[shell].assign(name, value)),
    words.map((word) => quoteIfNeeded(shell, word)).join(' '),
  ];
}

/** Formats the command and its environment variables as one line. */
export function formatCommand(command: ShellCommand, shell = SHELLS[0]): string {
  return formatParts(command, shell).join(SYNTAXES[shell].separator);
}

/** Formats the command for each shell, under a heading per shell unless all of them use the same text. */
export function formatCommandLines(command: ShellCommand, shells = SHELLS): string[] {
  const formatLines = (shell: Shell) => {
    const parts = formatParts(command, shell);
    if (shell !== 'sh') return parts;
    if (parts.length <= 2) return [parts.join(' ')];
    // With several variables, put each on a line of its own and continue the line with a backslash.
    return parts.map((part, index) => (index < parts.length - 1 ? `${part} \\` : part));
  };
  if (new Set(shells.map((shell) => formatCommand(command, shell))).size === 1) return formatLines(shells[0]);
  return shells.flatMap((shell) => [`In ${shell}:`, ...formatLines(shell).map((line) => `  ${line}`)]);
}
