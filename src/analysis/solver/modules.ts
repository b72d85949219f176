// Handles `require` and `import` for the points-to analysis, which works out the values that each variable
// may have. Each file gets objects that represent its `module`, its `exports` and its ES module namespace.
// Each specifier is resolved to a file of the app or to a library. A specifier that is computed at run time
// is a "pattern": a string with `WILDCARD` in place of the unknown text.
import { posix } from 'node:path';
import { getOrCreate } from '../get-or-create.js';
import { type Gap, THIS, type Unit, WILDCARD } from '../summary/format.js';
import { argument, ensureContext, programState } from './calls.js';
import { copyFields, createPatternMatcher, field, isPattern, onKey } from './heap.js';
import { getLibrary, getLibraryForSpecifier, unknownValue } from './libraries.js';
import { PHASE, type Solver, solverState } from './solver.js';
import {
  type AbstractObject,
  type AbstractValue,
  Closure,
  type Effect,
  ModelFunction,
  newObject,
  type SourceFile,
  union,
  type ValueSet,
} from './values.js';

/**
 * Replaces the path of the app's folder in values such as `__dirname`, so that the analysis gives the same
 * result wherever the app is. A path that starts with this prefix is called a "virtual path".
 */
export const VIRTUAL_ROOT = '/@app';

const SOURCE_EXTENSION = /\.[cm]?[jt]sx?$/;

/** The solver's view of the app's files. */
export interface Sources {
  /** Grows when `resolve` finds a file that was not loaded at first, such as an imported test helper. */
  readonly files: readonly SourceFile[];
  /**
   * Returns a file of the app, `'package'` for a dependency or built-in module, `'data'` for a file that is
   * not code, or undefined for a file that is missing or was skipped.
   */
  resolve(specifier: string, from: SourceFile): SourceFile | 'package' | 'data' | undefined;
}

export const moduleState = solverState(() => ({
  /** Set by `createSolver`. */
  sources: { files: [], resolve: () => undefined } as Sources,
  modules: new Map<SourceFile, Module>(),
  /** The places in the code that the analysis could not follow. A map is used to avoid duplicates. */
  gaps: new Map<string, Gap & { readonly file: string }>(),
}));

function recordGap(solver: Solver, { path: file }: SourceFile, line: number, reason: string): void {
  moduleState(solver).gaps.set(`${file} ${line} ${reason}`, { file, line, reason });
}

export const virtualPath = (file: SourceFile): string => posix.join(VIRTUAL_ROOT, file.path);

/**
 * Simulates an indirect call of `require`, as in `const load = require; load('./a')`, or a call of a function
 * that `createRequire` returned. Specifiers are resolved from the calling file.
 */
export const requireEffect: Effect = (call) => {
  const file = call.site.caller.closure?.file;
  if (file) loadModules(argument(call, 0), file, call.site.line, 'required', call.result);
};

function createImportMeta(solver: Solver, path: string): AbstractObject {
  const meta = newObject(solver);
  field(meta, 'url').add(path);
  field(meta, 'filename').add(path);
  field(meta, 'dirname').add(posix.dirname(path));
  return meta;
}

/**
 * The module objects of one file. The constructor also schedules the analysis of the file's top-level code.
 */
class Module {
  /** The result of `require` for this file. */
  readonly required: ValueSet;
  /** The namespace object, which is the result of `import` for this file. */
  readonly imported: ValueSet;
  readonly #variableFactories: ReadonlyMap<string, () => AbstractValue>;
  readonly #variables = new Map<string, ValueSet>();

  constructor(solver: Solver, file: SourceFile) {
    const { isModule, units, accessors, gaps } = file.summary;
    for (const name of accessors) programState(solver).accessorNames.add(name);
    for (const { line, reason } of gaps) recordGap(solver, file, line, reason);

    const module = newObject(solver);
    const exports = newObject(solver);
    const namespace = newObject(solver);
    solver.log?.objectNames
      .set(module, `the module ${file.path}`)
      .set(exports, `the exports of ${file.path}`)
      .set(namespace, `the namespace of ${file.path}`);
    this.required = field(module, 'exports');
    this.required.add(isModule ? namespace : exports);
    this.imported = union(solver, namespace);
    if (!isModule) {
      copyFields(namespace, this.required);
      this.required.flowTo(field(namespace, 'default'));
    }

    const path = virtualPath(file);
    this.#variableFactories = new Map<string, () => AbstractValue>([
      ['module', () => module],
      ['exports', () => exports],
      ['require', () => new ModelFunction(solver, requireEffect)],
      ['__filename', () => path],
      ['__dirname', () => posix.dirname(path)],
      // These two names do not occur in the source. When a file is summarized, each `export` becomes an
      // assignment to a property of `%exports`, and `import.meta` becomes `%meta`.
      ['%exports', () => namespace],
      ['%meta', () => createImportMeta(solver, path)],
    ]);

    const topLevel = ensureContext(new Closure(solver, units[0] as Unit, file, undefined));
    if (!isModule) topLevel.slot(THIS).add(exports);
  }

  /** Returns a variable that looks global but belongs to the file, such as `__dirname`, or else undefined. */
  findVariable(name: string): ValueSet | undefined {
    const create = this.#variableFactories.get(name);
    return create && getOrCreate(this.#variables, name, () => union(this.imported.solver, create()));
  }
}

export const ensureModule = (solver: Solver, file: SourceFile): Module =>
  getOrCreate(moduleState(solver).modules, file, () => new Module(solver, file));

/** Returns the files that a virtual path may refer to. `WILDCARD` in the path matches any text. */
export function findMatchingFiles(solver: Solver, pattern: string): SourceFile[] {
  const matches = createPatternMatcher(posix.normalize(pattern).replace(SOURCE_EXTENSION, ''));
  return moduleState(solver).sources.files.filter((file) => {
    const withoutExtension = virtualPath(file).replace(SOURCE_EXTENSION, '');
    return matches(withoutExtension) || matches(withoutExtension.replace(/\/index$/, ''));
  });
}

/**
 * Resolves each of the `specifiers`, and adds the module's exports to `target`. `form` says whether to add
 * what `require` returns or what `import` returns.
 */
export function loadModules(
  specifiers: ValueSet | undefined,
  from: SourceFile,
  line: number,
  form: 'required' | 'imported',
  target: ValueSet,
): void {
  const { solver } = target;
  const folder = posix.dirname(virtualPath(from));

  function loadPattern(pattern: string): void {
    const isRelative = pattern.startsWith('.');
    const path = isRelative ? posix.join(folder, pattern) : pattern;
    const isLocal = isRelative || pattern.startsWith(VIRTUAL_ROOT);
    // Do not search if the wildcard comes directly after the app's root, as the pattern could match any file.
    const isSpecific = isLocal && !path.startsWith(`${VIRTUAL_ROOT}/${WILDCARD}`);
    const files = isSpecific ? findMatchingFiles(solver, path).filter((file) => file !== from) : [];
    for (const file of files) ensureModule(solver, file)[form].flowTo(target);
    solver.schedule(PHASE.unresolvedCalls, () => {
      if (files.length === 0) recordGap(solver, from, line, 'a module whose name is computed');
    });
    if (files.length === 0) target.add(unknownValue(solver));
  }

  function loadExact(specifier: string): void {
    const request = specifier.startsWith(VIRTUAL_ROOT) ? `./${posix.relative(folder, specifier)}` : specifier;
    const resolved = moduleState(solver).sources.resolve(request, from);
    if (typeof resolved === 'object') {
      ensureModule(solver, resolved)[form].flowTo(target);
    } else if (resolved === 'package') {
      target.add(getLibraryForSpecifier(solver, specifier).module);
    } else if (specifier.includes('prisma')) {
      // Prisma generates its client into the app's folder. The generated files are often not committed, so
      // they may be missing. Treat an unresolved specifier that contains `prisma` as `@prisma/client`.
      target.add(getLibrary(solver, '@prisma/client').module);
    } else {
      if (!resolved) recordGap(solver, from, line, `the module ${request}, which is missing or skipped`);
      target.add(unknownValue(solver));
    }
  }

  onKey(specifiers, (specifier) => (isPattern(specifier) ? loadPattern(specifier) : loadExact(specifier)));
}
