// Rewriting moves a function's body into an inner function, which can change the meaning of some constructs.
// This module detects them during the scan. The rewriter then works around the construct, or skips the
// function.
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
 * Whether a rewritten call must be parenthesised. That is so for a decorator, and for a tagged template that
 * starts the callee of `new`, because the grammar allows no further call in either position.
 */
export function needsBrackets(call: Node, ancestors: readonly Node[]): boolean {
  if (ancestors.at(-1)?.type === 'Decorator') return true;
  if (call.type !== 'TaggedTemplateExpression') return false;
  const holder = ancestors.findLast((ancestor) => getStart(ancestor) !== getStart(call));
  return holder?.type === 'NewExpression' && getStart(holder.callee) === getStart(call);
}

/**
 * Records a direct `eval`, whose code may use `arguments` or `super`, or redeclare a parameter, undetected.
 */
export function recordEval({ within, home, isStrict }: LexicalContext): void {
  if (home?.node.generator) home.obstacle ??= 'it calls eval';
  if (within && !isStrict && within.node.params.length > 0 && within.node.type !== 'ArrowFunctionExpression')
    within.obstacle ??= 'it calls eval outside strict mode';
}

/**
 * Records a function declaration in a block, outside strict mode, that has the name of a parameter. The inner
 * function would need its own copy of that parameter, which closures in default values would not see.
 */
export function recordBlockFunction(name: string | undefined, within: FunctionPoint | undefined): void {
  if (!within || within.node.params.every(({ type }) => type === 'Identifier')) return;
  for (const parameter of within.node.params) {
    forEachBoundName(parameter, (bound) => {
      if (bound === name) within.obstacle ??= `a function in a block has the name of its parameter ${name}`;
    });
  }
}

/** Records an identifier named `arguments` in the body of `home`, unless it is a property name or a label. */
export function recordArgumentsUse(node: Node, parent: Node, home: FunctionPoint): void {
  const { key, property, label, computed, shorthand } = parent as unknown as Record<string, unknown>;
  if (parent.type === 'PrivateName' || label === node || (!computed && (key === node || property === node)))
    return;
  if (getStart(node) > getStart(home.node.body))
    home.argumentsUses.push({ at: getStart(node), isShorthand: !!shorthand });
}
