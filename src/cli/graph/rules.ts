// Rules for the functions of a graph, as they would stand in the app's .otel.yml.
import { join } from 'node:path';
import { builtFrom } from '../../analysis/link/built.js';
import type { Configs } from '../../analysis/link/configs.js';
import { FilePointcuts, literalGlob } from '../../analysis/pointcuts.js';
import { remember } from '../../analysis/solver/agenda.js';
import type { SourceFile } from '../../analysis/solver/values.js';
import type { CallSummary, FunctionSummary } from '../../analysis/summary/format.js';
import { printable } from '../../base/diag.js';
import type { Configuration } from '../../config/configuration.js';
import type { Pointcut } from '../../probe/rules.js';
import { nameIn } from '../project/paths.js';

/** The files of an app, with their paths from `folder`. */
export interface Files {
  readonly folder: string;
  readonly files: readonly { readonly path: string }[];
  readonly configs: Configs;
}

export class Pointcuts {
  readonly #app: Files;
  readonly #configuration: Configuration;
  readonly #known = new Map<
    SourceFile,
    { readonly file: string | string[]; readonly within: FilePointcuts }
  >();
  #paths: string[] | undefined;

  constructor(app: Files, configuration: Configuration) {
    this.#app = app;
    this.#configuration = configuration;
  }

  /** The file, and what `tsc` makes of it, as rules go by the one that runs. */
  pathsOf(file: SourceFile): string[] {
    const { folder, configs } = this.#app;
    const path = join(folder, file.path);
    const built = builtFrom(
      path,
      configs,
      () => (this.#paths ??= this.#app.files.map((each) => join(folder, each.path))),
    );
    return built ? [path, built] : [path];
  }

  /** Nothing for a place that no rule can be applied to. */
  of(file: SourceFile, point: FunctionSummary | CallSummary): Pointcut | undefined {
    const { appFolder, folder } = this.#configuration;
    const known = remember(this.#known, file, () => {
      const paths = this.pathsOf(file);
      const globs = paths.map((path) => literalGlob(nameIn(appFolder, path)));
      const within = new FilePointcuts(file.summary, nameIn(folder, paths[0] as string), paths.length > 1);
      return { file: globs.length > 1 ? globs : (globs[0] as string), within };
    });
    const rest = point.obstacle
      ? undefined
      : 'imported' in point
        ? known.within.ofCall(point)
        : known.within.ofFunction(point);
    return rest && { file: known.file, ...rest };
  }
}

/** On one line, and with nothing in it that a terminal would obey. */
export function asYaml(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(asYaml).join(', ')}]`;
  if (typeof value === 'object' && value && Object.keys(value).length === 0) return '{}';
  if (typeof value === 'object' && value)
    return `{ ${Object.entries(value)
      .map(([key, inner]) => `${key}: ${asYaml(inner)}`)
      .join(', ')} }`;
  const isPlain =
    typeof value !== 'string' ||
    (/^[A-Za-z_$][\w$./-]*$/.test(value) && !/^(true|false|null|yes|no|on|off)$/i.test(value));
  return isPlain ? String(value) : printable(JSON.stringify(value));
}

/** A name for a function's rule that is not `taken`, and then is. */
export function ruleId(name: string, taken: Set<string>): string {
  const words =
    name
      .replace(/([a-z\d])([A-Z])/g, '$1 $2')
      .toLowerCase()
      .match(/[a-z\d]+/g) ?? [];
  const base = words
    .join('-')
    .slice(0, 60)
    .replace(/^(?![a-z])|^(?=(true|false|null)$)/, 'trace-')
    .replace(/-$/, '');
  let id = base;
  for (let count = 2; taken.has(id); count++) id = `${base}-${count}`;
  taken.add(id);
  return id;
}

/** The lines of a rule that gives a span, to stand under `instrumentation`. */
export const ruleLines = (id: string, pointcut: Pointcut): string[] => [
  `${id}:`,
  `  pointcut: ${asYaml(pointcut)}`,
  '  advice: [span: {}]',
];
