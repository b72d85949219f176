import type { Function as FunctionNode, Node } from '@babel/types';
import type { Scope } from '../../rules/rewriter/scopes.js';
import { Builder, type Place } from './builder.js';
import { chooseCloning } from './cloning.js';
import { ARGUMENTS, CALL, RETURNED, type Slot, THIS } from './format.js';
import { assign } from './patterns.js';
import { applyType } from './types.js';
import { type Handlers, visit } from './visitor.js';

/** A unit within another, which sees the same `this` and `super`. */
export function innerUnit(out: Builder): Builder {
  const inner = new Builder(out.file, out, out.scope);
  const { thisOwner, thisInstead, home, superClass } = out;
  return Object.assign(inner, { thisOwner, thisInstead, home, superClass });
}

export function closureOf(out: Builder, inner: Builder): Slot {
  const to = out.temp();
  out.emit(['function', to, inner.index]);
  return to;
}

/** `home` is the object that it is a method of. */
export function beginFunction(out: Builder, node: FunctionNode | undefined, home?: Place): Builder {
  const inner =
    node?.type === 'ArrowFunctionExpression' ? innerUnit(out) : new Builder(out.file, out, out.scope);
  inner.home ??= home;
  const index = node && out.file.functionIndex.get(node);
  if (index !== undefined) inner.unit.function = index;
  if (node?.async) inner.returnFlags |= CALL.awaited;
  if (node?.generator) inner.unit.isGenerator = true;
  return inner;
}

/** `self` is the slot that has the function itself. `onParameter` sees each one before it is taken apart. */
export function fillFunction(
  inner: Builder,
  node: FunctionNode,
  self: Place,
  onParameter?: (node: Node, slot: Slot) => void,
): void {
  const body = inner.file.scopes.get(node) as Scope;
  inner.self = self;
  inner.within(body.parent, () => {
    if (node.type === 'FunctionExpression' && node.id)
      inner.copy(inner.variable(node.id.name), inner.reach(self));
    for (const parameter of node.params) {
      if (parameter.type === 'Identifier' && parameter.name === 'this') {
        applyType(inner, THIS, parameter.typeAnnotation, true);
      } else if (parameter.type === 'RestElement') {
        inner.unit.usesArguments = true;
        const skipped = inner.text(String(inner.unit.params.length));
        assign(inner, parameter.argument, inner.get('rest', parameter, ARGUMENTS, skipped));
      } else {
        const plain = parameter.type === 'TSParameterProperty' ? parameter.parameter : parameter;
        const slot = plain.type === 'Identifier' ? inner.variable(plain.name) : inner.temp();
        inner.unit.params.push(slot);
        assign(inner, plain, slot);
        // A plugin is known by this name where the command line or a loader that is not modelled calls it.
        if (plain.type === 'Identifier' && plain.name === 'fastify')
          inner.do('otherwise', plain, slot, inner.global('%fastify'));
        onParameter?.(parameter, slot);
      }
    }
    inner.within(body, () => {
      // A variable with a parameter's name starts with its value.
      for (const parameter of node.params)
        if (parameter.type === 'Identifier' && body.own(parameter.name))
          inner.copy(inner.variable(parameter.name), inner.declared(parameter.name, body.parent) as Slot);
      if (node.body.type === 'BlockStatement')
        for (const statement of node.body.body) visit(inner, statement);
      else inner.copy(RETURNED, visit(inner, node.body, inner.returnFlags));
    });
  });
  if (!node.generator) applyType(inner, RETURNED, node.returnType, true);
  chooseCloning(inner, node.async === true, inner.file.callbacks.has(node));
}

export function functionValue(out: Builder, node: FunctionNode, home?: Place): Slot {
  const inner = beginFunction(out, node, home);
  const slot = closureOf(out, inner);
  fillFunction(inner, node, [out, slot]);
  return slot;
}

export const functionHandlers: Handlers = {
  ArrowFunctionExpression: (out, node) => functionValue(out, node),
  FunctionExpression: (out, node) => functionValue(out, node),
  FunctionDeclaration(out, node) {
    const slot = functionValue(out, node);
    const name = node.id?.name;
    // Outside strict mode, a function in a block is a variable of the enclosing function too.
    for (const scope of new Set([out.scope, out.scope.hoisting]))
      if (name !== undefined && scope.own(name)) out.copy(out.declared(name, scope) as Slot, slot);
    return slot;
  },
};
