// What a survey looks out for, because it bears on how a function can be rewritten.
import type { Function as FunctionNode, Node } from '@babel/types';
import type { FunctionPoint, Surroundings } from './points.js';
import { eachBound } from './scopes.js';
import { startOf } from './syntax.js';

const INITIALISERS = new Set([
  'ClassProperty',
  'ClassPrivateProperty',
  'ClassAccessorProperty',
  'StaticBlock',
]);

export const isInitialiser = ({ type }: Node): boolean => INITIALISERS.has(type);

export function says(directive: string, block: Node): boolean {
  return 'directives' in block && block.directives.some(({ value }) => value.value === directive);
}

export function isBareArrow(node: FunctionNode): boolean {
  return node.params.length === 1 && startOf(node.params[0] as Node) === startOf(node);
}

export function startsStatement(node: Node, ancestors: readonly Node[]): boolean {
  const statement = ancestors.at(ancestors.at(-1)?.type === 'SequenceExpression' ? -2 : -1);
  return statement?.type === 'ExpressionStatement' && startOf(statement) === startOf(node);
}

/** Whether a call is a decorator, or a tagged template at the head of what `new` constructs. */
export function needsBrackets(call: Node, ancestors: readonly Node[]): boolean {
  if (ancestors.at(-1)?.type === 'Decorator') return true;
  if (call.type !== 'TaggedTemplateExpression') return false;
  const holder = ancestors.findLast((each) => startOf(each) !== startOf(call));
  return holder?.type === 'NewExpression' && startOf(holder.callee) === startOf(call);
}

/** Evaluated code may read `arguments` or `super`, or declare a parameter again, where we cannot see it. */
export function noteEval({ within, home, isStrict }: Surroundings): void {
  if (home?.node.generator) home.obstacle ??= 'it calls eval';
  if (within && !isStrict && within.node.params.length > 0 && within.node.type !== 'ArrowFunctionExpression')
    within.obstacle ??= 'it calls eval outside strict mode';
}

/** The inner function would need a copy of the parameter, which closures among the defaults do not see. */
export function noteBlockFunction(name: string | undefined, within: FunctionPoint | undefined): void {
  if (!within || within.node.params.every(({ type }) => type === 'Identifier')) return;
  for (const parameter of within.node.params)
    eachBound(parameter, (bound) => {
      if (bound === name) within.obstacle ??= `a function in a block has the name of its parameter ${name}`;
    });
}

export function noteArguments(node: Node, parent: Node, home: FunctionPoint): void {
  const { key, property, label, computed, shorthand } = parent as unknown as Record<string, unknown>;
  if (parent.type === 'PrivateName' || label === node || (!computed && (key === node || property === node)))
    return;
  if (startOf(node) > startOf(home.node.body))
    home.argumentsUses.push({ at: startOf(node), isShorthand: !!shorthand });
}
