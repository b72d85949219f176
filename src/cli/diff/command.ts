// `probewright diff` shows how the agent would rewrite the app's files. Two things cause a rewrite: rules
// (the entries under `instrumentation` in .otel.yml) and directives (comments such as `//otel:span`).
import { existsSync, mkdirSync, readFileSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { printable } from '../../base/diag.js';
import { inspect } from '../../inspection/inspect.js';
import { findInstalled } from '../../inspection/installed.js';
import {
  formatProblems,
  listCandidateFiles,
  listCodeFiles,
  type RewriteOutcome,
  rewriteAll,
} from '../../inspection/sources.js';
import { REWRITTEN_MARKER } from '../../rules/protocol.js';
import { containedPathSegments, relativePosixPath } from '../project/paths.js';
import { CliError, colorize, EXIT_USAGE, printDiagnostic, printJson } from '../terminal.js';
import { createHunks } from './hunks.js';

export function addDiffCommand(program: Command): void {
  program
    .command('diff')
    .summary('show what rules and directives do to the source')
    .description(
      'Shows what rules and directives do to the source, as a unified diff. It changes and runs no file of the app.',
    )
    .argument('[files...]', 'files or folders (default: the app, and the dependencies that rules name)')
    .option('--out <dir>', 'also write the rewritten files there, with their source maps')
    .option('--json', 'print the matches and the diffs as JSON')
    .addHelpText(
      'after',
      '\nExit code: 0, or 1 if a rule or directive has a mistake, or 2 if a file is missing.',
    )
    .action(diff);
}

async function diff(args: string[], { out, json }: { out?: string; json?: boolean }): Promise<void> {
  const namedFiles = args.flatMap(expandPath);
  const inspection = await inspect(process.cwd());
  const { folder } = inspection.app;
  const outFolder = out === undefined ? undefined : resolve(out);
  const findDefaultFiles = () => listCandidateFiles(inspection, findInstalled(folder));
  const paths = args.length > 0 ? [...new Set(namedFiles)] : findDefaultFiles();

  const outcomes: RewriteOutcome[] = [];
  const mistakes = [...inspection.mistakes];
  for (const outcome of rewriteAll(inspection, paths)) {
    // Skip messages that are already in the list. A malformed directive is reported once for its source file,
    // and again for the compiled file whose source map points to that source.
    mistakes.push(...formatProblems(outcome).filter((line) => !mistakes.includes(line)));
    if (outcome.after !== undefined) outcomes.push(outcome);
  }
  if (outFolder !== undefined) writeRewrittenFiles(outcomes, folder, outFolder);

  const files = outcomes.map((outcome) => ({
    ...outcome,
    lines: createDiff(outcome, relativePosixPath(folder, outcome.path)),
  }));
  if (json) {
    printJson({
      files: files.map(({ path, sites, lines }) => ({ path, matches: sites, diff: `${lines.join('\n')}\n` })),
      mistakes,
    });
  } else {
    for (const { lines } of files) process.stdout.write(`${lines.map(formatDiffLine).join('\n')}\n`);
    for (const mistake of mistakes) printDiagnostic(mistake);
    if (files.length === 0) {
      printDiagnostic(
        `no rule or directive changes ${paths.length === 1 ? 'this file' : `any of ${paths.length} files`}`,
      );
    }
  }
  if (mistakes.length > 0) process.exitCode = 1;
}

/** Returns the file itself, or the code files in a folder. */
function expandPath(path: string): string[] {
  if (!existsSync(path)) throw new CliError(`${resolve(path)} does not exist`, EXIT_USAGE);
  // Node resolves symbolic links before it loads a file, so the agent matches rules against the real path.
  // Use the real path here too.
  const real = realpathSync(path);
  return statSync(real).isDirectory() ? listCodeFiles(real) : [real];
}

function createDiff({ before, after = '' }: RewriteOutcome, name: string): string[] {
  const splitLines = (text: string) =>
    text
      .replace(/^\uFEFF/, '')
      .replace(/\n$/, '')
      .split('\n');
  // Drop the last line of the rewritten file, which is its inline source map.
  return [
    `--- a/${name}`,
    `+++ b/${name}`,
    ...createHunks(splitLines(before), splitLines(after).slice(0, -1)),
  ];
}

const COLOR_BY_PREFIX = { '-': 'red', '+': 'green', '@': 'cyan' } as const;

function formatDiffLine(line: string, index: number): string {
  // Escape control characters, but keep tabs.
  const text = line.replace(/\r$/, '').split('\t').map(printable).join('\t');
  const isFileHeader = index < 2;
  const style = isFileHeader ? 'bold' : COLOR_BY_PREFIX[line[0] as keyof typeof COLOR_BY_PREFIX];
  return style ? colorize(style, text) : text;
}

/**
 * Writes the rewritten files into the `--out` folder. Throws, before writing anything, if that would
 * overwrite a file other than the output of an earlier `diff --out`.
 */
function writeRewrittenFiles(
  outcomes: readonly RewriteOutcome[],
  appFolder: string,
  outFolder: string,
): void {
  const writes = outcomes.map(({ path, after }) => ({
    target: join(outFolder, ...containedPathSegments(appFolder, path)),
    text: after as string,
  }));
  const sources = new Set(outcomes.map(({ path }) => path));
  const isInput = (target: string) =>
    existsSync(target) && (sources.has(realpathSync(target)) || !isRewritten(target));
  const clash = writes.find(({ target }) => isInput(target));
  if (clash) {
    throw new CliError(
      `--out would overwrite ${clash.target}, which is not an earlier output; name another folder`,
      EXIT_USAGE,
    );
  }
  for (const { target, text } of writes) {
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(target, text);
  }
}

const isRewritten = (path: string): boolean =>
  statSync(path).isFile() && readFileSync(path).includes(REWRITTEN_MARKER);
