import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import { diffLines } from 'diff';
import { printable } from '../../base/diag.js';
import { decode } from '../../config/decode.js';
import type { Bytes } from '../project/files.js';
import { linesToPaste, oneLine } from '../project/shell.js';
import { paint } from '../terminal.js';
import { changedFiles, type Plan } from './plan.js';
import { FLAG, flagFor, hasFlag } from './start-script.js';
import type { Offer, Survey } from './survey.js';

/** One step of a plan, as it is shown. */
export type Action =
  | { readonly action: 'run'; readonly command: readonly string[] }
  | {
      readonly action: 'create' | 'edit' | 'delete';
      readonly file: string;
      readonly diff?: readonly string[];
    };

export function say(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${line}\n`).join(''));
}

/** Somebody else's words, on one line. */
const inert = (text: string) => printable(text.replace(/\s+/g, ' ').trim());

export function surveyLines({ project, managers, libraries }: Survey, manager?: string): string[] {
  const rows = libraries.map(({ name, version, via, supported }) => {
    const remarks = [
      via && `through ${via}`,
      !version && 'not installed',
      supported === false && 'unsupported',
    ];
    const remark = remarks.filter(Boolean).join(', ');
    return `  ${name}${version ? ` ${version}` : ''}${remark && paint('yellow', ` (${remark})`)}`;
  });
  return [
    `${paint('bold', 'Project:')} ${printable(project.folder)} (${manager ?? managers.join(' or ')})`,
    `${paint('bold', 'Libraries with a probe:')}${rows.length > 0 ? '' : " none but Node's own"}`,
    ...rows,
  ];
}

export function offerLines({ name, description, caveats }: Offer): string[] {
  return [
    `  ${name}${description && `: ${inert(description)}`}`,
    ...caveats.map((caveat) => `    ${paint('yellow', 'Caveat:')} ${inert(caveat)}`),
  ];
}

export function actionsOf(plan: Plan): Action[] {
  // A git URL may have a token in it, and this goes to CI's logs.
  const command = plan.install?.command.map((word) => word.replace(/(https?:\/\/)[^/]*@/, '$1***@'));
  const line = (name: string, script: string) => `${JSON.stringify(name)}: ${JSON.stringify(script)}`;
  const diff = plan.scripts.flatMap(({ name, before, after }) =>
    before === after ? [] : [`- ${line(name, before)}`, `+ ${line(name, after)}`],
  );
  return [
    ...(command ? [{ action: 'run', command } as const] : []),
    ...(diff.length === 0 ? [] : [{ action: 'edit', file: 'package.json', diff } as const]),
    ...changedFiles(plan).map(({ file, before, after }) => ({
      action: verbFor(before, after),
      file,
      diff: changedLines(before, after),
    })),
  ];
}

export const verbFor = (before: unknown, after: unknown): 'create' | 'edit' | 'delete' =>
  !before ? 'create' : after ? 'edit' : 'delete';

export function changedLines(...versions: [Bytes, Bytes]): string[] {
  const [before, after] = versions.map((bytes) => (bytes ? decode(bytes).replace(/(?<=[^\n])$/, '\n') : ''));
  return diffLines(before as string, after as string)
    .filter(({ added, removed }) => added || removed)
    .flatMap(({ added, value }) =>
      value
        .split('\n')
        .slice(0, -1)
        .map((line) => `${added ? '+' : '-'} ${line}`),
    );
}

export function planLines(
  { offers }: Survey,
  { choices, notes }: Plan,
  actions: readonly Action[],
): string[] {
  const section = (title: string, lines: string[]) =>
    lines.length > 0 ? ['', paint('bold', title), ...lines] : [];
  const steps = actions.flatMap((step) => {
    if (step.action === 'run') return `  run ${printable(oneLine({ words: step.command }))}`;
    const diff = (step.diff ?? []).map((line) =>
      paint(line[0] === '+' ? 'green' : 'red', printable(line.trimEnd())),
    );
    return [`  ${step.action} ${step.file}`, ...diff.map((line) => `      ${line}`)];
  });
  const chosen = offers.filter(({ name }) => choices?.packages.includes(name));
  const others = choices ? offers.filter((offer) => !chosen.includes(offer)) : [];
  return [
    ...section('Other packages to use:', chosen.flatMap(offerLines)),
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

/** How to start the app from the project's folder. */
export function startOf({ project }: Survey, { variables, manager, scripts }: Plan) {
  const plain = scripts.find(({ name }) => name === 'start');
  const script = [plain, ...scripts].find((each) => each && hasFlag(each.after)) ?? plain;
  const files = [project.json.main, 'server.js', 'index.js'].filter((file) => typeof file === 'string');
  const entry =
    files.find((file) => file === printable(file) && existsSync(join(project.folder, file))) ?? 'app.js';
  const env =
    script && !hasFlag(script.after) ? { ...variables, NODE_OPTIONS: flagFor(script.after) } : variables;
  const words = script
    ? [manager, 'run', script.name]
    : ['node', ...FLAG.split(' '), entry.replace(/^-/, './-')];
  return { env, words };
}

export function startLines(survey: Survey, plan: Plan): string[] {
  const folder = relative(process.cwd(), survey.project.folder);
  return [
    '',
    paint('bold', `Start the app${folder && ` in ${printable(folder)}`} with:`),
    ...linesToPaste(startOf(survey, plan)).map((line) => `  ${printable(line)}`),
    '',
    'It exports to OTEL_EXPORTER_OTLP_ENDPOINT. With OTEL_TRACES_EXPORTER=tree it draws traces in the terminal.',
    'To find the functions of your own that are worth a span, run: probewright suggest',
  ];
}
