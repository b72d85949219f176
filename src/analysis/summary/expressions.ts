// Turns expressions, other than calls, functions and classes, into constraints: the simple statements, such
// as copies and property reads, from which the analysis works out what values each variable may have. Each
// handler returns the expression's "slot", which is the number of the temporary variable that holds its
// value. The slot is `NONE` for a value that is not tracked, such as a number. `format.ts` defines the
// constraints.
import type { AssignmentExpression, MemberExpression, Node, OptionalMemberExpression } from '@babel/types';
import { withoutTypes } from '../../rules/rewriter/syntax.js';
import type { UnitBuilder } from './builder.js';
import { isAccessorDescriptor, isArgumentsCallee, visitSuper } from './calls.js';
import { storeMember } from './classes.js';
import { ARGUMENTS, CALL, ELEMENT, NONE, SENT, type Slot, THIS, WILDCARD, YIELDED } from './format.js';
import { beginFunction, emitClosure, visitFunctionBody } from './functions.js';
import { assign, visitKey, visitThis } from './patterns.js';
import { applyType } from './types.js';
import { type Handlers, visit } from './visitor.js';

/**
 * The elements of an array literal are tracked by index up to this count. Later ones are stored without an
 * index.
 */
const MAX_TRACKED_ELEMENTS = 64;
/**
 * A chain of `+` with more operands than this is unlikely to build a property key or a path, so its result is
 * treated as an unknown string.
 */
const MAX_CONCAT_OPERANDS = 7;
/** A regular expression that starts with a slash, such as `/^\/users/`, may be the path of a route. */
const PATH_PATTERN = /^\^?\\\//;
/** The operators that assign their right operand unchanged. */
const COPYING_OPERATORS = new Set(['=', '||=', '&&=', '??=']);

function visitMember(builder: UnitBuilder, node: MemberExpression | OptionalMemberExpression): Slot {
  if (isArgumentsCallee(node)) return builder.thisOwner.self ? builder.access(builder.thisOwner.self) : NONE;
  const key = visitKey(builder, node.property, node.computed);
  const base = node.object.type === 'Super' ? visitSuper(builder, node) : visit(builder, node.object);
  return builder.load(base, key, builder.isInLoop ? CALL.inLoop : 0);
}

/**
 * Concatenates strings, so that computed paths and keys can be followed. A part that is not tracked becomes
 * `WILDCARD`, which means any text.
 */
function concat(builder: UnitBuilder, node: Node, parts: readonly Slot[]): Slot {
  const wildcard = builder.stringConstant(WILDCARD);
  if (parts.every((part) => part === NONE || part === wildcard)) return NONE;
  return parts
    .map((part) => (part === NONE ? wildcard : part))
    .reduce((left, right) => builder.evaluateIntrinsic('concat', node, left, right));
}

const hasWhitespace = (node: Node): boolean => node.type === 'StringLiteral' && /\s/.test(node.value);

/**
 * Whether an assignment has the form `a[k] = b[k]`. That usually copies every property in a loop, so it is
 * treated as `Object.assign(a, b)`.
 */
function copiesProperty({ left, right }: AssignmentExpression): boolean {
  const key = getKeyVariable(left);
  return key !== undefined && key === getKeyVariable(withoutTypes(right));
}

/** Returns `k` for `a[k]`. */
function getKeyVariable(node: Node): string | undefined {
  if (node.type !== 'MemberExpression' || !node.computed) return undefined;
  return node.property.type === 'Identifier' ? node.property.name : undefined;
}

/**
 * Records the functions written inside an object or array literal, at any depth. If the literal is passed to
 * a library, as in `connect({ onError() {} })`, the analysis assumes that the library calls those functions.
 */
function recordLiteralFunctions(builder: UnitBuilder, literal: Node, value: Node, slot: Slot): void {
  const node = withoutTypes(value);
  const found = /Function|Method/.test(node.type) ? [slot] : builder.file.functionsInLiterals.get(node);
  if (found) {
    builder.file.functionsInLiterals.set(literal, [
      ...(builder.file.functionsInLiterals.get(literal) ?? []),
      ...found,
    ]);
  }
}

const visitInner = (builder: UnitBuilder, node: { expression: Node }, flags: number): Slot =>
  visit(builder, node.expression, flags);
const visitCast = (
  builder: UnitBuilder,
  node: { expression: Node; typeAnnotation: Node },
  flags: number,
): Slot => applyType(builder, visitInner(builder, node, flags), node.typeAnnotation);

export const expressionHandlers: Handlers = {
  Identifier(builder, { name }) {
    if (name !== 'arguments' || builder.findDeclared(name) !== undefined) return builder.variable(name);
    builder.thisOwner.unit.usesArguments = true;
    return builder.access([builder.thisOwner, ARGUMENTS]);
  },
  ThisExpression: visitThis,
  // Handles `import.meta` and `new.target`. The analysis treats `new.target` as `this.constructor`.
  MetaProperty: (builder, { meta }) =>
    meta.name === 'import' ? builder.global('%meta') : builder.load(visitThis(builder), 'constructor'),
  StringLiteral: (builder, { value }) => builder.stringConstant(value),
  RegExpLiteral: (builder, { pattern }) =>
    builder.stringConstant(PATH_PATTERN.test(pattern) ? `/${pattern}/` : WILDCARD),
  TemplateLiteral(builder, node) {
    const values = node.expressions.map((expression) => visit(builder, expression));
    const texts = node.quasis.map(({ value }) => value.cooked ?? '');
    if (values.length === 0 || texts.some((text) => /\s/.test(text))) {
      return builder.stringConstant(texts.join(WILDCARD));
    }
    const parts = texts.flatMap((text, index) => [
      ...(text ? [builder.stringConstant(text)] : []),
      ...values.slice(index, index + 1),
    ]);
    return concat(builder, node, parts);
  },
  BinaryExpression(builder, node) {
    // Collect the operands in a loop. A chain such as `a + b + …` can have thousands, so recursion could
    // overflow the stack.
    const operands: Node[] = [];
    let left: Node = node;
    while (left.type === 'BinaryExpression' && left.operator === node.operator) {
      operands.push(left.right);
      left = left.left;
    }
    operands.push(left);
    operands.reverse();
    const parts = operands.map((operand) =>
      operand.type === 'PrivateName' ? NONE : visit(builder, operand),
    );
    if (node.operator !== '+') return NONE;
    const mayBeKey =
      operands.length <= MAX_CONCAT_OPERANDS &&
      !operands.some((operand) => hasWhitespace(operand) || operand.type === 'NumericLiteral');
    return mayBeKey ? concat(builder, node, parts) : builder.stringConstant(WILDCARD);
  },
  UpdateExpression(builder, { argument }) {
    visit(builder, argument);
    assign(builder, argument, builder.stringConstant(WILDCARD));
    return builder.stringConstant(WILDCARD);
  },
  LogicalExpression(builder, { operator, left, right }, flags) {
    // `a && b` evaluates to `a` only if `a` is falsy. A falsy value is never an object or a function, so `a`
    // is left out of the result.
    const first = visit(builder, left, flags);
    return builder.join(operator === '&&' ? NONE : first, visit(builder, right, flags));
  },
  ConditionalExpression(builder, { test, consequent, alternate }, flags) {
    visit(builder, test);
    return builder.join(visit(builder, consequent, flags), visit(builder, alternate, flags));
  },
  SequenceExpression: (builder, { expressions }, flags) =>
    expressions.map((expression) => visit(builder, expression, flags)).at(-1),
  AssignmentExpression(builder, node) {
    const { operator, left, right } = node;
    if (operator === '=' && copiesProperty(node)) {
      builder.emitIntrinsic(
        'assign',
        node,
        visit(builder, (left as MemberExpression).object),
        visit(builder, (withoutTypes(right) as MemberExpression).object),
      );
      return NONE;
    }
    const previous = operator === '=' ? NONE : visit(builder, left);
    const assigned = visit(builder, right);
    const value = COPYING_OPERATORS.has(operator) ? assigned : builder.stringConstant(WILDCARD);
    assign(builder, left, value);
    return builder.join(previous, value);
  },
  MemberExpression: visitMember,
  OptionalMemberExpression: visitMember,

  // The analysis does not distinguish a promise from the value that the promise resolves to.
  AwaitExpression(builder, node) {
    const value = visit(builder, node.argument, CALL.waited | CALL.awaited);
    // `await` calls the value's `then` method, if the value has one. For `await f()`, the `CALL.awaited` flag
    // above makes the analysis follow that call. Any other operand needs an `await` constraint.
    if (value !== NONE && node.argument.type !== 'CallExpression') {
      builder.emitIntrinsic('await', node, value);
    }
    return value;
  },
  YieldExpression(builder, node) {
    const value = visit(builder, node.argument, CALL.waited);
    const yielded = builder.access([builder.returnOwner, YIELDED]);
    builder.copy(yielded, node.delegate ? builder.evaluateIntrinsic('iterate', node, value) : value);
    const sent = builder.access([builder.returnOwner, SENT]);
    // Compiled async functions and libraries such as co use `yield` in place of `await`. A promise is treated
    // as the value that it resolves to, so `yield x` may evaluate to `x` itself.
    if (!node.delegate) return builder.join(sent, value);
    builder.store(value, '%sent', sent);
    return builder.load(value, '%returned');
  },

  ArrayExpression(builder, node, flags) {
    const [only] = node.elements;
    if (only?.type === 'SpreadElement' && node.elements.length === 1) {
      return builder.evaluateIntrinsic(
        'rest',
        node,
        visit(builder, only.argument),
        builder.stringConstant('0'),
      );
    }
    const array = builder.allocate('array');
    let isIndexKnown = true;
    for (const [index, element] of node.elements.entries()) {
      isIndexKnown &&= index < MAX_TRACKED_ELEMENTS && element?.type !== 'SpreadElement';
      const value =
        element?.type === 'SpreadElement'
          ? builder.evaluateIntrinsic('iterate', element, visit(builder, element.argument, flags))
          : visit(builder, element, flags);
      if (element) recordLiteralFunctions(builder, node, element, value);
      if (value !== NONE) builder.store(array, isIndexKnown ? String(index) : ELEMENT, value);
    }
    return array;
  },
  ObjectExpression(builder, node) {
    const object = builder.allocate('object');
    for (const property of node.properties) {
      if (property.type === 'SpreadElement') {
        builder.emitIntrinsic('assign', property, object, visit(builder, property.argument));
        continue;
      }
      const key = visitKey(builder, property.key, property.computed);
      const valueNode = property.type === 'ObjectMethod' ? property : property.value;
      if (typeof key === 'string' && isAccessorDescriptor(valueNode)) builder.file.accessors.add(key);
      let value: Slot;
      if (valueNode.type === 'ObjectMethod' || valueNode.type === 'FunctionExpression') {
        const inner = beginFunction(builder, valueNode, [builder, object]);
        value = emitClosure(builder, inner);
        visitFunctionBody(inner, valueNode, [builder, value]);
        // If the analysis finds no call that supplies a `this`, assume that `this` is the object literal.
        if (inner.unit.usesThis) {
          inner.emitIntrinsic('otherwise', valueNode, THIS, inner.access([builder, object]));
        }
      } else {
        value = visit(builder, valueNode);
      }
      const kind = property.type === 'ObjectMethod' ? property.kind : 'method';
      if (kind === 'method') recordLiteralFunctions(builder, node, valueNode, value);
      if (key === '__proto__') builder.emitIntrinsic('setPrototype', property, object, value);
      else storeMember(builder, object, key, kind, value);
    }
    return object;
  },

  TSAsExpression: visitCast,
  TSTypeAssertion: visitCast,
  TSSatisfiesExpression: visitInner,
  TSNonNullExpression: visitInner,
  TSInstantiationExpression: visitInner,
};
