// To trace a function, the rewriter moves its body into an inner function, which can change the meaning of
// some constructs. This module detects those constructs, so that the rewriter can work around them. If there
// is no workaround, it sets the function's `obstacle` to the reason. The rewriter then leaves that function
// untraced, and quotes the reason in a warning.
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
 * Whether a traced call must be parenthesised. Tracing turns `f(…)` into `$otel(0).calls(f)(…)`. Without
 * parentheses, that form breaks in two places. It is not valid syntax for a decorator. And in a tagged
 * template directly after `new`, the inserted `(0)` would be parsed as the arguments of `new`.
 */
export function needsBrackets(call: Node, ancestors: readonly Node[]): boolean {
  if (ancestors.at(-1)?.type === 'Decorator') return true;
  if (call.type !== 'TaggedTemplateExpression') return false;
  const holder = ancestors.findLast((ancestor) => getStart(ancestor) !== getStart(call));
  return holder?.type === 'NewExpression' && getStart(holder.callee) === getStart(call);
}

/**
 * Called for a direct `eval`. The rewriter cannot see the evaluated code, so it sets an `obstacle` on:
 * - An enclosing generator. The evaluated code might use `arguments` or `super`, which the generator's inner
 *   function would not inherit.
 * - A non-strict enclosing function with parameters, unless it is an arrow. The evaluated code might
 *   redeclare a parameter with `var`. In the inner function, that would create a new variable that hides the
 *   parameter.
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
 * Called for a function `name` that is declared in a block of the function `within`, outside strict mode.
 * Such a declaration normally also creates a `var` called `name`, but not if `within` has a parameter of that
 * name. The inner function has no such parameter, so moving the body there would create the `var`.
 *
 * Given the parameters `(a, get = () => a)`, the body would then assign to the new `a`, while `get` still
 * reads the parameter. So the name clash is an `obstacle`, unless all parameters are plain identifiers.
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
 * Called for an identifier named `arguments`. Records its position if it is in the body of
 * `nonArrowFunction`. Labels and property names, as in `x.arguments`, are skipped, because they are not the
 * `arguments` object.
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
