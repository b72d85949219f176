import type { Node, VariableDeclaration } from '@babel/types';
import { forEachBoundName, type Origin, Scope } from './scopes.js';
import { keyName } from './syntax.js';

/**
 * Builds a file's scopes while `scan.ts` walks its syntax tree, and records the values that are assigned to
 * each variable. `imports.ts` uses the recorded values to find the variables that hold imports.
 */
export class Declarations {
  readonly #assignments: [Scope, string, Origin | undefined][] = [];

  /**
   * Records a node's declarations and assignments, and returns the scope for its children. Function nodes are
   * not passed here, because `scan.ts` creates their scopes itself.
   */
  enter(node: Node, scope: Scope, parent: Node | undefined): Scope {
    switch (node.type) {
      case 'VariableDeclaration':
        this.#declareVariables(node, scope, parent);
        return scope;
      case 'ImportDeclaration':
        for (const specifier of node.specifiers) {
          const path =
            specifier.type === 'ImportSpecifier' ? [keyName(specifier.imported, false) as string] : [];
          scope.declare(specifier.local.name).push({ module: node.source.value, path });
        }
        return scope;
      case 'TSImportEqualsDeclaration': {
        const { moduleReference: from } = node;
        const isModule = from.type === 'TSExternalModuleReference';
        scope.declare(node.id.name).push(isModule ? { module: from.expression.value, path: [] } : undefined);
        return scope;
      }
      case 'ClassDeclaration':
      case 'TSEnumDeclaration':
      case 'TSModuleDeclaration':
        if (!node.declare) declareOpaque(node.id, scope);
        return scope;
      case 'ClassExpression':
        return declareOpaque(node.id, new Scope(scope, 'block'));
      case 'CatchClause':
        return declareOpaque(node.param, new Scope(scope, 'block'));
      case 'AssignmentExpression':
        this.#assign(node.left, scope, node.right);
        return scope;
      case 'UpdateExpression':
        this.#assign(node.argument, scope);
        return scope;
      case 'ForInStatement':
      case 'ForOfStatement':
        this.#assign(node.left, scope);
        return new Scope(scope, 'block');
      case 'BlockStatement':
      case 'ForStatement':
      case 'SwitchStatement':
        return new Scope(scope, 'block');
      case 'StaticBlock':
      case 'TSModuleBlock':
        return new Scope(scope, 'function');
      case 'WithStatement':
        return new Scope(scope, 'with');
      default:
        return scope;
    }
  }

  /**
   * Adds each recorded assignment to its variable. Call this after the whole tree has been walked, because a
   * variable may be declared below an assignment to it.
   */
  finish(): void {
    for (const [scope, name, origin] of this.#assignments) scope.find(name)?.push(origin);
  }

  #declareVariables(
    { kind, declarations, declare }: VariableDeclaration,
    scope: Scope,
    parent: Node | undefined,
  ): void {
    if (declare) return;
    const targetScope = kind === 'var' ? scope.varScope : scope;
    const isLoopVariable = parent?.type === 'ForInStatement' || parent?.type === 'ForOfStatement';
    for (const { id, init } of declarations) {
      const declareOne = (name: string, path: readonly string[] | undefined) => {
        const writes = targetScope.declare(name);
        if (init || isLoopVariable) writes.push(init && path ? { expression: init, scope, path } : undefined);
      };
      forEachBoundName(id, declareOne, []);
    }
  }

  #assign(target: Node, scope: Scope, expression?: Node): void {
    const assignOne = (name: string, path: readonly string[] | undefined) =>
      this.#assignments.push([scope, name, expression && path ? { expression, scope, path } : undefined]);
    forEachBoundName(target, assignOne, []);
  }
}

/**
 * Declares the variables of an identifier or destructuring pattern with unknown values, so that they shadow
 * any import of the same name. Returns `scope`.
 */
export function declareOpaque(pattern: Node | null | undefined, scope: Scope): Scope {
  forEachBoundName(pattern ?? null, (name) => scope.declare(name).push(undefined));
  return scope;
}
