// To trace a function, `injection.ts` moves its body into an inner function, which can change the meaning of
// some constructs. `scan.ts` calls this module to detect them. `injection.ts` then works around the
// construct, or skips the function if an `obstacle` (the reason, for a warning) has been recorded on it.
import type { Function as FunctionNode, Node } from '@babel/types';
import type { FunctionPoint, LexicalContext } from './points.js';
import { forEachBoundName } from './scopes.js';
import { getStart } from './syntax.js';

const INITIALISERS = new Set([
  'ClassProperty',
  'ClassPrivateProperty',
  'ClassAccessorProperty',
  'StaticBlock',
]);

export const isInitialiser = ({ type }: Node): boolean => INITIALISERS.has(type);

/** Whether a program or function body starts with a JavaScript directive such as `'use strict'`. */
export function hasPrologueDirective(directive: string, block: Node): boolean {
  return 'directives' in block && block.directives.some(({ value }) => value.value === directive);
}

/** Whether a function is an arrow without parentheses, such as `x => y`. */
export function isBareArrow(node: FunctionNode): boolean {
  return node.params.length === 1 && getStart(node.params[0] as Node) === getStart(node);
}

export function startsStatement(node: Node, ancestors: readonly Node[]): boolean {
  const statement = ancestors.at(ancestors.at(-1)?.type === 'SequenceExpression' ? -2 : -1);
  return statement?.type === 'ExpressionStatement' && getStart(statement) === getStart(node);
}

/**
 * Whether a traced call must be parenthesised. Tracing turns `f(…)` into `$otel(0).calls(f)(…)`, which is not
 * valid as a decorator. The same problem arises for a tagged template directly after `new`, where the
 * inserted `(0)` would be parsed as the arguments of `new`.
 */
export function needsBrackets(call: Node, ancestors: readonly Node[]): boolean {
  if (ancestors.at(-1)?.type === 'Decorator') return true;
  if (call.type !== 'TaggedTemplateExpression') return false;
  const holder = ancestors.findLast((ancestor) => getStart(ancestor) !== getStart(call));
  return holder?.type === 'NewExpression' && getStart(holder.callee) === getStart(call);
}

/**
 * Records a direct `eval` as an obstacle where it could break. The evaluated code cannot be scanned, so it
 * might use `arguments` or `super` in a generator, or redeclare a parameter, without the necessary
 * workaround.
 */
export function recordEval({ within, nonArrowFunction, isStrict }: LexicalContext): void {
  if (nonArrowFunction?.node.generator) nonArrowFunction.obstacle ??= 'it calls eval';
  if (
    within &&
    !isStrict &&
    within.node.params.length > 0 &&
    within.node.type !== 'ArrowFunctionExpression'
  ) {
    within.obstacle ??= 'it calls eval outside strict mode';
  }
}

/**
 * Called for a function that is declared in a block outside strict mode. Records an obstacle if it has the
 * name of a parameter of the enclosing function, and the parameters are not all plain identifiers. The inner
 * function would get its own copy of that parameter, so a closure in a default value would not see
 * assignments to it.
 */
export function recordBlockFunction(name: string | undefined, within: FunctionPoint | undefined): void {
  if (!within || within.node.params.every(({ type }) => type === 'Identifier')) return;
  for (const parameter of within.node.params) {
    forEachBoundName(parameter, (bound) => {
      if (bound === name) within.obstacle ??= `a function in a block has the name of its parameter ${name}`;
    });
  }
}

/**
 * Records a use of `arguments` in the body of the function that binds it. Property names and labels are not
 * uses.
 */
export function recordArgumentsUse(node: Node, parent: Node, nonArrowFunction: FunctionPoint): void {
  const { key, property, label, computed, shorthand } = parent as unknown as Record<string, unknown>;
  if (parent.type === 'PrivateName' || label === node || (!computed && (key === node || property === node))) {
    return;
  }
  if (getStart(node) > getStart(nonArrowFunction.node.body)) {
    nonArrowFunction.argumentsUses.push({ offset: getStart(node), isShorthand: !!shorthand });
  }
}
