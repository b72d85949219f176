// Turns the app's functions into constraints for the points-to analysis, which works out the values that each
// variable may hold. The constraints of one function form a "unit". A "slot" is a number that identifies a
// variable or a temporary value within its unit. `format.ts` defines both.
import type { Function as FunctionNode, Node } from '@babel/types';
import type { Scope } from '../../rules/rewriter/scopes.js';
import { type SlotRef, UnitBuilder } from './builder.js';
import { chooseCloning } from './cloning.js';
import { ARGUMENTS, CALL, RETURNED, type Slot, THIS } from './format.js';
import { assign } from './patterns.js';
import { applyType } from './types.js';
import { type Handlers, visit } from './visitor.js';

/**
 * Creates a unit that shares `this` and `super` with `outer`. Such a unit holds an arrow function, or the
 * body of a `for...in` or `for...of` loop, which is analysed as if it were a function.
 */
export function createInnerUnit(outer: UnitBuilder): UnitBuilder {
  const inner = new UnitBuilder(outer.file, outer, outer.scope);
  inner.thisOwner = outer.thisOwner;
  inner.staticThis = outer.staticThis;
  inner.homeObject = outer.homeObject;
  inner.superClass = outer.superClass;
  return inner;
}

/** Emits the creation of the function whose code is `inner`, and returns the slot that holds the function. */
export function emitClosure(builder: UnitBuilder, inner: UnitBuilder): Slot {
  const to = builder.newSlot();
  builder.emit(['function', to, inner.index]);
  return to;
}

/**
 * Creates the empty unit of a function. Pass the result to `visitFunctionBody` to add the function's code.
 * `node` is undefined for the implicit constructor of a class that declares none. For a method, `home` is the
 * object on which the method is defined.
 */
export function beginFunction(
  builder: UnitBuilder,
  node: FunctionNode | undefined,
  home?: SlotRef,
): UnitBuilder {
  const inner =
    node?.type === 'ArrowFunctionExpression'
      ? createInnerUnit(builder)
      : new UnitBuilder(builder.file, builder, builder.scope);
  inner.homeObject ??= home;
  const index = node && builder.file.functionIndex.get(node);
  if (index !== undefined) inner.unit.function = index;
  if (node?.async) inner.returnFlags |= CALL.awaited;
  if (node?.generator) inner.unit.isGenerator = true;
  return inner;
}

/**
 * Emits the constraints of a function's parameters and body. `self` is the slot that holds the function
 * itself. `onParameter` is called for each parameter other than `this` and `...rest`, with the slot that
 * receives the argument before any destructuring.
 */
export function visitFunctionBody(
  inner: UnitBuilder,
  node: FunctionNode,
  self: SlotRef,
  onParameter?: (node: Node, slot: Slot) => void,
): void {
  const body = inner.file.scopes.get(node) as Scope;
  inner.self = self;
  inner.inScope(body.parent, () => {
    if (node.type === 'FunctionExpression' && node.id) {
      inner.copy(inner.variable(node.id.name), inner.access(self));
    }
    for (const parameter of node.params) {
      if (parameter.type === 'Identifier' && parameter.name === 'this') {
        applyType(inner, THIS, parameter.typeAnnotation, true);
      } else if (parameter.type === 'RestElement') {
        inner.unit.usesArguments = true;
        const skipped = inner.stringConstant(String(inner.unit.params.length));
        assign(inner, parameter.argument, inner.evaluateIntrinsic('rest', parameter, ARGUMENTS, skipped));
      } else {
        const plain = parameter.type === 'TSParameterProperty' ? parameter.parameter : parameter;
        const slot = plain.type === 'Identifier' ? inner.variable(plain.name) : inner.newSlot();
        inner.unit.params.push(slot);
        assign(inner, plain, slot);
        // Fastify plugins are often called by fastify-cli or another loader that the analysis does not see.
        // If no value reaches a parameter named `fastify`, assume that it is the Fastify instance.
        if (plain.type === 'Identifier' && plain.name === 'fastify') {
          inner.emitIntrinsic('otherwise', plain, slot, inner.global('%fastify'));
        }
        onParameter?.(parameter, slot);
      }
    }
    inner.inScope(body, () => {
      // A `var` that redeclares a parameter starts with the parameter's value.
      for (const parameter of node.params) {
        if (parameter.type === 'Identifier' && body.own(parameter.name)) {
          inner.copy(inner.variable(parameter.name), inner.findDeclared(parameter.name, body.parent) as Slot);
        }
      }
      if (node.body.type === 'BlockStatement') {
        for (const statement of node.body.body) visit(inner, statement);
      } else {
        inner.copy(RETURNED, visit(inner, node.body, inner.returnFlags));
      }
    });
  });
  if (!node.generator) applyType(inner, RETURNED, node.returnType, true);
  const clones = chooseCloning(inner, node.async === true, inner.file.callbacks.has(node));
  if (clones) inner.unit.clones = clones;
}

export function visitFunction(builder: UnitBuilder, node: FunctionNode, home?: SlotRef): Slot {
  const inner = beginFunction(builder, node, home);
  const slot = emitClosure(builder, inner);
  visitFunctionBody(inner, node, [builder, slot]);
  return slot;
}

export const functionHandlers: Handlers = {
  ArrowFunctionExpression: (builder, node) => visitFunction(builder, node),
  FunctionExpression: (builder, node) => visitFunction(builder, node),
  FunctionDeclaration(builder, node) {
    const slot = visitFunction(builder, node);
    const name = node.id?.name;
    // Outside strict mode, a function declared in a block is also a variable of the enclosing function.
    for (const scope of new Set([builder.scope, builder.scope.varScope])) {
      if (name !== undefined && scope.own(name)) {
        builder.copy(builder.findDeclared(name, scope) as Slot, slot);
      }
    }
    return slot;
  },
};
