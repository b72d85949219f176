import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import { diffLines } from 'diff';
import { printable } from '../../base/diag.js';
import { decode } from '../../config/decode.js';
import type { FileContent } from '../project/files.js';
import { formatCommand, formatCommandLines } from '../project/shell.js';
import { colorize } from '../terminal.js';
import { listChangedFiles, type Plan } from './plan.js';
import type { PackageOffer, ProjectScan } from './scan.js';
import { chooseFlag, hasFlag, IMPORT_FLAG } from './start-script.js';

/** One step of a plan, as shown to the user and listed under `actions` in the JSON output. */
export type Action =
  | { readonly action: 'run'; readonly command: readonly string[] }
  | {
      readonly action: 'create' | 'edit' | 'delete';
      readonly file: string;
      readonly diff?: readonly string[];
    };

export function printLines(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${line}\n`).join(''));
}

/** Makes text from a third-party package safe to print on one line. */
const sanitizeLine = (text: string) => printable(text.replace(/\s+/g, ' ').trim());

export function formatScan({ project, managers, libraries }: ProjectScan, manager?: string): string[] {
  const rows = libraries.map(({ name, version, via, supported }) => {
    const remarks = [
      via && `through ${via}`,
      !version && 'not installed',
      supported === false && 'unsupported',
    ];
    const remark = remarks.filter(Boolean).join(', ');
    return `  ${name}${version ? ` ${version}` : ''}${remark && colorize('yellow', ` (${remark})`)}`;
  });
  return [
    `${colorize('bold', 'Project:')} ${printable(project.folder)} (${manager ?? managers.join(' or ')})`,
    `${colorize('bold', 'Libraries with a probe:')}${rows.length > 0 ? '' : " none but Node's own"}`,
    ...rows,
  ];
}

export function formatOffer({ name, description, caveats }: PackageOffer): string[] {
  return [
    `  ${name}${description && `: ${sanitizeLine(description)}`}`,
    ...caveats.map((caveat) => `    ${colorize('yellow', 'Caveat:')} ${sanitizeLine(caveat)}`),
  ];
}

export function listActions(plan: Plan): Action[] {
  // Mask credentials in a git URL, because this output may end up in CI logs.
  const command = plan.install?.command.map((word) => word.replace(/(https?:\/\/)[^/]*@/, '$1***@'));
  const line = (name: string, script: string) => `${JSON.stringify(name)}: ${JSON.stringify(script)}`;
  const diff = plan.scripts.flatMap(({ name, before, after }) =>
    before === after ? [] : [`- ${line(name, before)}`, `+ ${line(name, after)}`],
  );
  return [
    ...(command ? [{ action: 'run', command } as const] : []),
    ...(diff.length === 0 ? [] : [{ action: 'edit', file: 'package.json', diff } as const]),
    ...listChangedFiles(plan).map(({ file, before, after }) => ({
      action: classifyChange(before, after),
      file,
      diff: diffFileContents(before, after),
    })),
  ];
}

/**
 * Classifies a change by whether the file exists before and after it. Only the arguments' truthiness matters.
 */
export function classifyChange(before: unknown, after: unknown): 'create' | 'edit' | 'delete' {
  if (!before) return 'create';
  return after ? 'edit' : 'delete';
}

/** Returns the added and removed lines, prefixed with `+` or `-`, without context lines. */
export function diffFileContents(before: FileContent, after: FileContent): string[] {
  // Add a missing final newline, so that appending to the file does not mark its last line as changed.
  const toText = (bytes: FileContent) => (bytes ? decode(bytes).replace(/(?<=[^\n])$/, '\n') : '');
  return diffLines(toText(before), toText(after)).flatMap(({ added, removed, value }) => {
    if (!added && !removed) return [];
    const lines = value.split('\n').slice(0, -1);
    return lines.map((line) => `${added ? '+' : '-'} ${line}`);
  });
}

export function formatPlan(
  { offers }: ProjectScan,
  { choices, notes }: Plan,
  actions: readonly Action[],
): string[] {
  const section = (title: string, lines: string[]) =>
    lines.length > 0 ? ['', colorize('bold', title), ...lines] : [];
  const steps = actions.flatMap((step) => {
    if (step.action === 'run') return `  run ${printable(formatCommand({ words: step.command }))}`;
    const diff = (step.diff ?? []).map((line) =>
      colorize(line[0] === '+' ? 'green' : 'red', printable(line.trimEnd())),
    );
    return [`  ${step.action} ${step.file}`, ...diff.map((line) => `      ${line}`)];
  });
  const chosen = offers.filter(({ name }) => choices?.packages.includes(name));
  const others = choices ? offers.filter((offer) => !chosen.includes(offer)) : [];
  return [
    ...section('Other packages to use:', chosen.flatMap(formatOffer)),
    ...section(
      'Left out, and available with --use:',
      others.map(({ name }) => `  ${name}`),
    ),
    ...section('Setup will:', steps),
    ...section(
      'Note:',
      notes.map((note) => `  ${printable(note)}`),
    ),
  ];
}

/**
 * Returns the command that starts the app with tracing. Prefers a package.json script that loads the agent,
 * then the `start` script with NODE_OPTIONS set, and then a plain `node` command.
 */
export function buildStartCommand({ project }: ProjectScan, { variables, manager, scripts }: Plan) {
  const startScript = scripts.find(({ name }) => name === 'start');
  const script =
    [startScript, ...scripts].find((candidate) => candidate && hasFlag(candidate.after)) ?? startScript;
  const files = [project.json.main, 'server.js', 'index.js'].filter((file) => typeof file === 'string');
  const entry =
    files.find((file) => file === printable(file) && existsSync(join(project.folder, file))) ?? 'app.js';
  const env =
    script && !hasFlag(script.after) ? { ...variables, NODE_OPTIONS: chooseFlag(script.after) } : variables;
  const words = script
    ? [manager, 'run', script.name]
    : ['node', ...IMPORT_FLAG.split(' '), entry.replace(/^-/, './-')];
  return { env, words };
}

export function formatStartInstructions(scan: ProjectScan, plan: Plan): string[] {
  const folder = relative(process.cwd(), scan.project.folder);
  return [
    '',
    colorize('bold', `Start the app${folder && ` in ${printable(folder)}`} with:`),
    ...formatCommandLines(buildStartCommand(scan, plan)).map((line) => `  ${printable(line)}`),
    '',
    'It exports to OTEL_EXPORTER_OTLP_ENDPOINT. With OTEL_TRACES_EXPORTER=tree it draws traces in the terminal.',
    'To find the functions of your own that are worth a span, run: probewright suggest',
  ];
}
