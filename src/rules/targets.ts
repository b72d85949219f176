// The exports that `function-call` and `new` name.
import { isBuiltin } from 'node:module';
import { dirname, isAbsolute, resolve, sep } from 'node:path';
import { isWithin, matches } from './facts.js';
import type { Leaf } from './pointcuts.js';
import { splitReference } from './references.js';

/** A part of what a module exports. */
export interface Imported {
  /** The specifier as it is written. */
  readonly module: string;
  readonly path: readonly string[];
}

/** A call or construction of an import. */
export interface CallFacts {
  readonly kind: 'function-call' | 'new';
  readonly imported: Imported;
  readonly within: readonly string[];
}

export interface Target {
  readonly module: string;
  readonly name: string;
}

export function nameOfCall({ kind, imported }: CallFacts, target: Target): string {
  const name = target.name === 'default' ? imported.module : target.name;
  return kind === 'new' ? `new ${name}` : name;
}

export const isCall = (facts: CallFacts, target: Target, leaf: Leaf): boolean =>
  leaf.kind === facts.kind ? isTarget(target, leaf.value) : isWithin(facts.within, leaf);

/** One spelling for all the ways to an export: `fs.promises.readFile` is `node:fs/promises#readFile`. */
export function normalise({ module, path }: Imported, importer: string): Target {
  const [first, ...rest] = path[0] === 'default' ? path.slice(1) : path;
  if (isBuiltin(`${module}/${first}`))
    return normalise({ module: `${module}/${first}`, path: rest }, importer);
  const name = first === undefined ? 'default' : [first, ...rest].join('.');
  if (isBuiltin(module)) return { module: module.replace(/^(node:)?/, 'node:'), name };
  const found = /^\.\.?(\/|$)/.test(module) ? resolve(dirname(importer), module) : module;
  // On Windows one file has many spellings, down to the case of its drive.
  const full = sep === '\\' && isAbsolute(found) ? resolve(found).toLowerCase() : found;
  return { module: full.includes('/') || full.includes('\\') ? withoutEnding(full) : full, name };
}

const withoutEnding = (path: string): string =>
  path.replace(/\.[cm]?[jt]sx?$/, '').replace(/[\\/]index$/, '');

const wanted = new Map<string, Target>();

function isTarget(target: Target, reference: string): boolean {
  const [specifier, path] = splitReference(reference);
  const { module, name } =
    wanted.get(reference) ?? normalise({ module: specifier, path: path.split('.') }, '');
  wanted.set(reference, { module, name });
  return module === target.module && matches(name, target.name);
}
