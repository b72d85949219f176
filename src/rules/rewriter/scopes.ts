import type { Node } from '@babel/types';
import { keyName } from './syntax.js';

/**
 * Where a variable's value comes from. The value is found by following the property keys in `path`, starting
 * from an expression or from a module's exports. For `const { a } = b`, the expression is `b` and the path is
 * `['a']`.
 */
export type Origin = { readonly path: readonly string[] } & (
  | { readonly expression: Node; readonly scope: Scope }
  | { readonly module: string }
);

/** All the values that are assigned to one variable. `undefined` represents an unknown value. */
export type Writes = (Origin | undefined)[];

/** A lexical scope and the variables that are declared in it. */
export class Scope {
  readonly parent: Scope | undefined;
  /**
   * `'with'` is the body of a `with (object)` statement. Any name in that body may be a property of `object`,
   * so `find` reports its value as unknown.
   */
  readonly kind: 'function' | 'block' | 'with';
  #variables: Map<string, Writes> | undefined;

  constructor(parent: Scope | undefined, kind: Scope['kind']) {
    this.parent = parent;
    this.kind = kind;
  }

  /** The scope to which a `var` declared here is hoisted. */
  get varScope(): Scope {
    return this.kind === 'function' || !this.parent ? this : this.parent.varScope;
  }

  /** Looks a variable up in this scope only. */
  own(name: string): Writes | undefined {
    return this.#variables?.get(name);
  }

  declare(name: string): Writes {
    this.#variables ??= new Map();
    const writes = this.#variables.get(name) ?? [];
    this.#variables.set(name, writes);
    return writes;
  }

  /** Looks a variable up in this scope and the enclosing scopes. Returns undefined for a global. */
  find(name: string): Writes | undefined {
    return this.kind === 'with' ? [undefined] : (this.own(name) ?? this.parent?.find(name));
  }
}

type OnName = (name: string, path: readonly string[] | undefined) => void;

/**
 * Calls `onName` for each variable that an identifier or destructuring pattern binds.
 *
 * Pass `[]` as `path` to have `onName` also receive the property keys that lead to each variable, such as
 * `['a', 'b']` for the `c` in `{ a: { b: c } }`. The path is `undefined` for a variable in an array pattern,
 * in a rest element or under an unknown key.
 */
export function forEachBoundName(pattern: Node | null, onName: OnName, path?: readonly string[]): void {
  switch (pattern?.type) {
    case 'Identifier':
      onName(pattern.name, path);
      break;
    case 'ObjectPattern':
      for (const property of pattern.properties) {
        if (property.type === 'RestElement') {
          forEachBoundName(property, onName);
        } else {
          const key = keyName(property.key, property.computed);
          forEachBoundName(property.value, onName, path && key !== undefined ? [...path, key] : undefined);
        }
      }
      break;
    case 'ArrayPattern':
      for (const element of pattern.elements) forEachBoundName(element, onName);
      break;
    case 'AssignmentPattern':
      forEachBoundName(pattern.left, onName, path);
      break;
    case 'RestElement':
      forEachBoundName(pattern.argument, onName);
      break;
    case 'TSParameterProperty':
      forEachBoundName(pattern.parameter, onName);
      break;
  }
}
