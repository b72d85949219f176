// A tracing rule can select calls of imported functions and classes, with a test such as
// `function-call: node:fs#readFile` or `new: pg#Client`. This module decides whether a call passes a test.
// The `Leaf` type represents one test of a rule.
import { isBuiltin } from 'node:module';
import { dirname, isAbsolute, resolve, sep } from 'node:path';
import { matchesGlob, matchesWithin } from './facts.js';
import type { Leaf } from './pointcuts.js';
import { splitReference } from './references.js';

/** A value that is reached from a module's exports. */
export interface Imported {
  /** The specifier as it is written. */
  readonly module: string;
  /** The property names that lead to the value: `['promises', 'readFile']` for `fs.promises.readFile`. */
  readonly path: readonly string[];
}

/** A call or `new` expression whose callee is imported. */
export interface CallFacts {
  readonly kind: 'function-call' | 'new';
  readonly imported: Imported;
  /**
   * The names of the enclosing functions, innermost first. An anonymous function is named after its place in
   * the code: the callback of `router.post('/users', …)` is `router.post /users`.
   */
  readonly within: readonly string[];
}

/** An export in canonical form, as `normaliseImport` returns it. */
export interface Target {
  readonly module: string;
  readonly name: string;
}

/** Returns the span name for a call. A default export is named after its module. */
export function getCallName({ kind, imported }: CallFacts, target: Target): string {
  const name = target.name === 'default' ? imported.module : target.name;
  return kind === 'new' ? `new ${name}` : name;
}

/** Whether a call satisfies one test. `target` is the canonical form of `facts.imported`. */
export const matchesCall = (facts: CallFacts, target: Target, leaf: Leaf): boolean =>
  leaf.kind === facts.kind ? matchesReference(target, leaf.value) : matchesWithin(facts.within, leaf);

/**
 * Converts an import to a canonical form, so that different ways to reach one export compare as equal. For
 * example, `fs.promises.readFile` becomes the export `readFile` of `node:fs/promises`.
 */
export function normaliseImport({ module, path }: Imported, importer: string): Target {
  const [first, ...rest] = path[0] === 'default' ? path.slice(1) : path;
  if (isBuiltin(`${module}/${first}`)) {
    return normaliseImport({ module: `${module}/${first}`, path: rest }, importer);
  }
  const name = first === undefined ? 'default' : [first, ...rest].join('.');
  if (isBuiltin(module)) return { module: module.replace(/^(node:)?/, 'node:'), name };
  const resolved = /^\.\.?(\/|$)/.test(module) ? resolve(dirname(importer), module) : module;
  // Windows paths are case-insensitive, including the drive letter, and accept both kinds of separator.
  const full = sep === '\\' && isAbsolute(resolved) ? resolve(resolved).toLowerCase() : resolved;
  return { module: full.includes('/') || full.includes('\\') ? stripExtensionAndIndex(full) : full, name };
}

const stripExtensionAndIndex = (path: string): string =>
  path.replace(/\.[cm]?[jt]sx?$/, '').replace(/[\\/]index$/, '');

const parsedReferences = new Map<string, Target>();

function matchesReference(target: Target, reference: string): boolean {
  const [specifier, path] = splitReference(reference);
  const { module, name } =
    parsedReferences.get(reference) ?? normaliseImport({ module: specifier, path: path.split('.') }, '');
  parsedReferences.set(reference, { module, name });
  return module === target.module && matchesGlob(name, target.name);
}
