import { printable } from '../base/diag.js';

/** The exit code for invalid arguments or options. Other failures exit with 1 by default. */
export const EXIT_USAGE = 2;

/**
 * Ends the command with `exitCode` and one line on stderr. The message should state the cause and the fix.
 */
export class CliError extends Error {
  readonly exitCode: number;

  constructor(message: string, exitCode = 1) {
    super(message);
    this.exitCode = exitCode;
  }
}

/** Prints an error, warning or status message to stderr as one line, with control characters escaped. */
export function printDiagnostic(message: string): void {
  process.stderr.write(`probewright: ${printable(message.replace(/\s*\n\s*/g, ' '))}\n`);
}

const ANSI_STYLE_CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

/**
 * Adds ANSI styling if the stream is a terminal, unless NO_COLOR is set or TERM is `dumb`. Control characters
 * in `text` are not escaped, so pass text from the user's project through `printable` first.
 */
export function colorize(
  style: keyof typeof ANSI_STYLE_CODES,
  text: string,
  stream: { isTTY?: boolean } = process.stdout,
): string {
  const hasColour = stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return hasColour ? `\x1b[${ANSI_STYLE_CODES[style]}m${text}\x1b[0m` : text;
}

/**
 * Characters that JSON.stringify does not escape but that can affect a terminal: DEL, C1 controls, line
 * separators and bidi controls.
 */
const UNSAFE_IN_TERMINAL = /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;

export function printJson(value: unknown): void {
  const text = JSON.stringify(value, null, 2).replace(UNSAFE_IN_TERMINAL, printable);
  process.stdout.write(`${text}\n`);
}
