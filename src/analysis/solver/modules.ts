import { posix } from 'node:path';
import { type Gap, THIS, WILD } from '../summary/format.js';
import { later, once, remember, WHEN } from './agenda.js';
import { accessorNames, argument, instanceOf } from './calls.js';
import { copyFields, eachKey, field, isPattern, patternTest } from './heap.js';
import { library, libraryOf, unknown } from './libraries.js';
import { Closure, type Effect, type Flow, flowOf, Native, Obj, type SourceFile } from './values.js';

/** In the texts that stand for paths, the analysed folder. So the result is the same wherever that is. */
export const ROOT = '/@app';

/** The app's files. */
export interface Sources {
  readonly files: readonly SourceFile[];
  /** A file, `package` for a dependency, or nothing for what is not there or was skipped. */
  resolve(specifier: string, from: SourceFile): SourceFile | 'package' | 'data' | undefined;
}

export const app = once(() => ({
  sources: { files: [], resolve: () => undefined } as Sources,
  modules: new Map<SourceFile, Module>(),
  gaps: new Map<string, Gap & { readonly file: string }>(),
}));

export function noteGap({ path: file }: SourceFile, line: number, reason: string): void {
  app().gaps.set(`${file} ${line} ${reason}`, { file, line, reason });
}

export const pathOf = (file: SourceFile): string => posix.join(ROOT, file.path);

export const requireEffect: Effect = (call) => {
  const file = call.site.caller.closure?.file;
  if (file) loadModules(argument(call, 0), file, call.site.line, 'required', call.result);
};

export class Module {
  /** What `require` gives. */
  readonly required: Flow;
  /** What `import` gives. */
  readonly imported: Flow;
  /** The variables that each file has of its own. */
  readonly variables: ReadonlyMap<string, () => Flow>;

  constructor(file: SourceFile) {
    const { isModule, units, accessors, gaps } = file.summary;
    for (const name of accessors) accessorNames().add(name);
    for (const { line, reason } of gaps) noteGap(file, line, reason);
    const [module, exports, namespace] = [new Obj('object'), new Obj('object'), new Obj('object')];
    this.required = field(module, 'exports');
    this.required.add(isModule ? namespace : exports);
    this.imported = flowOf(namespace);
    if (!isModule) {
      copyFields(namespace, this.required);
      this.required.into(field(namespace, 'default'));
    }
    const path = pathOf(file);
    const meta = () => {
      const object = new Obj('object');
      for (const [name, text] of Object.entries({ url: path, filename: path, dirname: posix.dirname(path) }))
        field(object, name).add(text);
      return object;
    };
    const values = {
      module: () => module,
      exports: () => exports,
      require: () => new Native(requireEffect),
      __filename: () => path,
      __dirname: () => posix.dirname(path),
      '%exports': () => namespace,
      '%meta': meta,
    };
    const made = new Map<string, Flow>();
    this.variables = new Map(
      Object.entries(values).map(([name, make]) => [name, () => remember(made, name, () => flowOf(make()))]),
    );
    const instance = instanceOf(new Closure(units[0] as (typeof units)[number], file, undefined));
    if (!isModule) instance.slot(THIS).add(exports);
  }
}

export const moduleOf = (file: SourceFile): Module => remember(app().modules, file, () => new Module(file));

/** The files that a path may name, in which WILD stands for any text. */
export function filesLike(pattern: string): SourceFile[] {
  const fits = patternTest(posix.normalize(pattern).replace(/\.[cm]?[jt]sx?$/, ''));
  return app().sources.files.filter((file) => {
    const bare = pathOf(file).replace(/\.[cm]?[jt]sx?$/, '');
    return fits(bare) || fits(bare.replace(/\/index$/, ''));
  });
}

export function loadModules(
  specifiers: Flow | undefined,
  from: SourceFile,
  line: number,
  how: 'required' | 'imported',
  into: Flow,
): void {
  eachKey(specifiers, (specifier) => {
    const isLocal = specifier.startsWith('.') || specifier.startsWith(ROOT);
    const full = specifier.startsWith('.') ? posix.join(posix.dirname(pathOf(from)), specifier) : specifier;
    if (isPattern(specifier)) {
      // Without a folder of its own, it could be any file.
      const files =
        isLocal && !full.startsWith(`${ROOT}/${WILD}`) ? filesLike(full).filter((file) => file !== from) : [];
      for (const file of files) moduleOf(file)[how].into(into);
      later(
        WHEN.unresolved,
        () => files.length > 0 || noteGap(from, line, 'a module whose name is computed'),
      );
      return files.length > 0 ? undefined : into.add(unknown());
    }
    const relative = specifier.startsWith(ROOT)
      ? `./${posix.relative(posix.dirname(pathOf(from)), specifier)}`
      : specifier;
    const found = app().sources.resolve(relative, from);
    if (typeof found === 'object') moduleOf(found)[how].into(into);
    else if (found === 'package') into.add(libraryOf(specifier).module);
    // Its client is generated, and seldom kept with the source.
    else if (/prisma/.test(specifier)) into.add(library('@prisma/client').module);
    else {
      if (!found) noteGap(from, line, `the module ${relative}, which is missing or skipped`);
      into.add(unknown());
    }
  });
}
