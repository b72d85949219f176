import { existsSync, mkdirSync, readFileSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { printable } from '../../base/diag.js';
import { inspect } from '../../inspection/inspect.js';
import { findInstalled } from '../../inspection/installed.js';
import {
  candidateFiles,
  codeFilesIn,
  type Outcome,
  problemLines,
  rewriteAll,
} from '../../inspection/sources.js';
import { MARK } from '../../rules/protocol.js';
import { nameIn, stepsBelow } from '../project/paths.js';
import { complain, Failure, paint, printJson, USAGE } from '../terminal.js';
import { hunksBetween } from './hunks.js';

export function addDiff(program: Command): void {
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

async function diff(given: string[], { out, json }: { out?: string; json?: boolean }): Promise<void> {
  const named = given.flatMap(filesAt);
  const inspection = await inspect(process.cwd());
  const { folder } = inspection.app;
  const outFolder = out === undefined ? undefined : resolve(out);
  const found = () => candidateFiles(inspection, findInstalled(folder));
  const paths = given.length > 0 ? [...new Set(named)] : found();

  const outcomes: Outcome[] = [];
  const mistakes = [...inspection.mistakes];
  for (const outcome of rewriteAll(inspection, paths)) {
    // A mistake in a directive is found both in the source and through the source map of its build.
    mistakes.push(...problemLines(outcome).filter((line) => !mistakes.includes(line)));
    if (outcome.after !== undefined) outcomes.push(outcome);
  }
  if (outFolder !== undefined) writeAll(outcomes, folder, outFolder);

  const files = outcomes.map((outcome) => ({
    ...outcome,
    lines: diffOf(outcome, nameIn(folder, outcome.path)),
  }));
  if (json)
    printJson({
      files: files.map(({ path, sites, lines }) => ({ path, matches: sites, diff: `${lines.join('\n')}\n` })),
      mistakes,
    });
  else {
    for (const { lines } of files) process.stdout.write(`${lines.map(show).join('\n')}\n`);
    for (const mistake of mistakes) complain(mistake);
    if (files.length === 0)
      complain(
        `no rule or directive changes ${paths.length === 1 ? 'this file' : `any of ${paths.length} files`}`,
      );
  }
  if (mistakes.length > 0) process.exitCode = 1;
}

function filesAt(path: string): string[] {
  if (!existsSync(path)) throw new Failure(`${resolve(path)} does not exist`, USAGE);
  // Node loads a file by its real path, and so that is what rules see.
  const real = realpathSync(path);
  return statSync(real).isDirectory() ? codeFilesIn(real) : [real];
}

function diffOf({ before, after = '' }: Outcome, name: string): string[] {
  const linesOf = (text: string) =>
    text
      .replace(/^\uFEFF/, '')
      .replace(/\n$/, '')
      .split('\n');
  // The last line is the source map.
  return [`--- a/${name}`, `+++ b/${name}`, ...hunksBetween(linesOf(before), linesOf(after).slice(0, -1))];
}

function show(line: string, index: number): string {
  const text = line.replace(/\r$/, '').split('\t').map(printable).join('\t');
  const style = index < 2 ? 'bold' : ({ '-': 'red', '+': 'green', '@': 'cyan' } as const)[line[0] as '-'];
  return style ? paint(style, text) : text;
}

function writeAll(outcomes: readonly Outcome[], appFolder: string, outFolder: string): void {
  const writes = outcomes.map(({ path, after }) => ({
    target: join(outFolder, ...stepsBelow(appFolder, path)),
    text: after as string,
  }));
  const sources = new Set(outcomes.map(({ path }) => path));
  const isInput = (target: string) =>
    existsSync(target) && (sources.has(realpathSync(target)) || !isRewritten(target));
  const clash = writes.find(({ target }) => isInput(target));
  if (clash)
    throw new Failure(
      `--out would overwrite ${clash.target}, which is not an earlier output; name another folder`,
      USAGE,
    );
  for (const { target, text } of writes) {
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(target, text);
  }
}

const isRewritten = (path: string): boolean => statSync(path).isFile() && readFileSync(path).includes(MARK);
