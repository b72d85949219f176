import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { portablePath } from '../../config/app.js';
import type { Concealer } from '../../inspection/conceal.js';
import type { Inspection } from '../../inspection/inspect.js';
import { findModuleType } from '../../inspection/installed.js';
import { createProjectTransform, formatProblems } from '../../inspection/sources.js';
import type { SiteEntry } from '../../rules/protocol.js';
import { withoutMap } from '../../source-maps/files.js';
import { relativePosixPath } from '../project/paths.js';
import { AdviceModules } from './advice.js';
import { readInput } from './input.js';
import { type Entries, isCode, RULES_FILE, RUNTIME_FILE, relativeSpecifier } from './layout.js';
import { generateRulesFile, generateRuntimeFile } from './runtime-files.js';

const CONFIG_FILE_NAME = /(^|\/)(\.otel\.yml|\.otel\.setup\.json|otel\.instrumentation\.yml)$/;

/** An instrumented copy, computed in memory and not yet written. */
export interface CopyPlan {
  readonly entries: Entries;
  readonly rewritten: readonly { readonly path: string; readonly matches: readonly SiteEntry[] }[];
  /** The packages that the added code imports. */
  readonly packages: readonly string[];
  readonly notes: string[];
  readonly isConcealed: boolean;
}

/**
 * Plans the copy that `probewright export` writes: the files under `root` with tracing code inserted, plus
 * the support files that the inserted code imports. Errors are pushed onto `inspection.mistakes`. `concealer`
 * is passed only with the `--conceal` flag, which replaces the names and paths in the inserted code with
 * hashes.
 */
export function planCopy(root: string, inspection: Inspection, concealer?: Concealer): CopyPlan {
  const { app, mistakes } = inspection;
  const notes: string[] = [];
  const entries = readInput(root, notes);
  const isConcealed = concealer !== undefined;
  if (isConcealed) {
    for (const [name, entry] of entries) {
      if (
        entry.kind === 'copy' &&
        (CONFIG_FILE_NAME.test(name) || entry.from === inspection.configuration.file)
      ) {
        entries.delete(name);
        notes.push(`${name} is left out, as it may name what is concealed`);
      }
    }
  }
  const rules = inspection.rules.filter(({ id, functions }) => {
    const isPortable = functions.every(({ target }) => typeof target === 'string');
    if (!isPortable) notes.push(`the rule "${id}" is left out, as its advice is part of a probe`);
    return isPortable;
  });
  const transform = createProjectTransform({ ...inspection, rules }, (path) => ({
    path: portablePath(path, app.folder),
    conceal: concealer?.table,
    runtime: {
      specifier: relativeSpecifier(relativePosixPath(root, path), RULES_FILE),
      isInModule: isModule(path),
    },
  }));

  const rewritten: CopyPlan['rewritten'][number][] = [];
  for (const [name, entry] of entries) {
    if (entry.kind !== 'copy' || !isCode(name)) continue;
    const bytes = readFileSync(entry.from);
    const before = bytes.toString();
    const { source, report } = transform(entry.from, before) ?? {};
    if (report) mistakes.push(...formatProblems(report));
    const bom = before.startsWith('\uFEFF') ? '\uFEFF' : '';
    let text = source === undefined ? before : bom + source;
    if (concealer) {
      // Instrumenting appended a source map, which would reveal the file name that `--conceal` hides.
      if (source !== undefined) text = withoutMap(text);
      text = concealer.withoutDirectives(text, entry.from);
    }
    if (text === before) continue;
    if (!isUtf8(bytes)) {
      mistakes.push(`${entry.from}: it is not UTF-8, so rewriting would garble it; convert it`);
    }
    entries.set(name, { kind: 'text', text, mode: statSync(entry.from).mode });
    if (source !== undefined) rewritten.push({ path: name, matches: report?.sites ?? [] });
  }

  const matched = new Set(rewritten.flatMap(({ matches }) => matches.flatMap((site) => site.rules)));
  for (const { id } of inspection.plan.resolved.rules) {
    if (!matched.has(id) && rules.some((rule) => rule.id === id)) {
      notes.push(`the rule "${id}" matches nothing in this folder`);
    }
  }
  const advice = new AdviceModules(root, app.folder, entries, concealer);
  if (rewritten.length > 0) {
    const used = rules.filter(({ id }) => matched.has(id));
    entries.set(RULES_FILE, { kind: 'text', text: generateRulesFile(used, inspection, advice, concealer) });
    entries.set(RUNTIME_FILE, { kind: 'text', text: generateRuntimeFile() });
  }
  for (const [name, entry] of entries) {
    if (entry.kind === 'copy') concealer?.check(readFileSync(entry.from), name);
    else if (entry.kind === 'text') concealer?.check(entry.text, name);
  }
  const packages = rewritten.length > 0 ? [...new Set(['@opentelemetry/api', ...advice.packages])] : [];
  return { entries, rewritten, packages, notes, isConcealed };
}

const isModule = (path: string): boolean =>
  /\.m[jt]s$/.test(path) || (!/\.c[jt]s$/.test(path) && findModuleType(dirname(path)) === 'module');
