import type { AssignmentExpression, MemberExpression, Node, OptionalMemberExpression } from '@babel/types';
import { withoutTypes } from '../../rules/rewriter/syntax.js';
import type { Builder } from './builder.js';
import { describesAccessor, isOwnCallee, superOf } from './calls.js';
import { storeMember } from './classes.js';
import { ARGUMENTS, CALL, ELEMENT, NONE, SENT, type Slot, THIS, WILD, YIELDED } from './format.js';
import { beginFunction, closureOf, fillFunction } from './functions.js';
import { assign, keyOf, thisOf } from './patterns.js';
import { applyType } from './types.js';
import { type Handlers, visit } from './visitor.js';

/** Past this, the elements of a literal are not told apart. */
const MAX_INDEX = 64;

function member(out: Builder, node: MemberExpression | OptionalMemberExpression): Slot {
  if (isOwnCallee(node)) return out.thisOwner.self ? out.reach(out.thisOwner.self) : NONE;
  const key = keyOf(out, node.property, node.computed);
  const base = node.object.type === 'Super' ? superOf(out, node) : visit(out, node.object);
  return out.load(base, key, out.isInLoop ? CALL.inLoop : 0);
}

/** Joins texts, so that paths and keys which are put together can be followed. */
function concat(out: Builder, node: Node, parts: readonly Slot[]): Slot {
  const wild = out.text(WILD);
  if (parts.every((part) => part === NONE || part === wild)) return NONE;
  return parts
    .map((part) => (part === NONE ? wild : part))
    .reduce((left, right) => out.get('concat', node, left, right));
}

const isProse = (node: Node): boolean => node.type === 'StringLiteral' && /\s/.test(node.value);

/** `a[k] = b[k]` copies each property to its namesake. */
function copiesProperty({ left, right }: AssignmentExpression): boolean {
  const keyIn = (node: Node) =>
    node.type === 'MemberExpression' &&
    node.computed &&
    node.property.type === 'Identifier' &&
    node.property.name;
  return keyIn(left) !== false && keyIn(left) === keyIn(withoutTypes(right));
}

/** Notes the functions that are written out in a literal, which a library that is given it is taken to call. */
function noteFunctions(out: Builder, literal: Node, value: Node, slot: Slot): void {
  const node = withoutTypes(value);
  const found = /Function|Method/.test(node.type) ? [slot] : out.file.inLiterals.get(node);
  if (found) out.file.inLiterals.set(literal, [...(out.file.inLiterals.get(literal) ?? []), ...found]);
}

const through = (out: Builder, node: { expression: Node }, flags: number): Slot =>
  visit(out, node.expression, flags);
const cast = (out: Builder, node: { expression: Node; typeAnnotation: Node }, flags: number): Slot =>
  applyType(out, through(out, node, flags), node.typeAnnotation);

export const expressionHandlers: Handlers = {
  Identifier(out, { name }) {
    if (name !== 'arguments' || out.declared(name) !== undefined) return out.variable(name);
    out.thisOwner.unit.usesArguments = true;
    return out.reach([out.thisOwner, ARGUMENTS]);
  },
  ThisExpression: thisOf,
  MetaProperty: (out, { meta }) =>
    meta.name === 'import' ? out.global('%meta') : out.load(thisOf(out), 'constructor'),
  StringLiteral: (out, { value }) => out.text(value),
  RegExpLiteral: (out, { pattern }) => out.text(/^\^?\\\//.test(pattern) ? `/${pattern}/` : WILD),
  TemplateLiteral(out, node) {
    const values = node.expressions.map((each) => visit(out, each));
    const texts = node.quasis.map(({ value }) => value.cooked ?? '');
    if (values.length === 0 || texts.some((text) => /\s/.test(text))) return out.text(texts.join(WILD));
    const parts = texts.flatMap((text, at) => [
      ...(text ? [out.text(text)] : []),
      ...values.slice(at, at + 1),
    ]);
    return concat(out, node, parts);
  },
  BinaryExpression(out, node) {
    // Not by recursion, as a chain may be thousands long.
    const operands: Node[] = [];
    let left: Node = node;
    for (; left.type === 'BinaryExpression' && left.operator === node.operator; left = left.left)
      operands.push(left.right);
    operands.push(left);
    const parts = operands.reverse().map((each) => (each.type === 'PrivateName' ? NONE : visit(out, each)));
    if (node.operator !== '+') return NONE;
    const isText =
      operands.length < 8 && !operands.some((each) => isProse(each) || each.type === 'NumericLiteral');
    return isText ? concat(out, node, parts) : out.text(WILD);
  },
  UpdateExpression(out, { argument }) {
    visit(out, argument);
    assign(out, argument, out.text(WILD));
    return out.text(WILD);
  },
  LogicalExpression(out, { operator, left, right }, flags) {
    const first = visit(out, left, flags);
    return out.join(operator === '&&' ? NONE : first, visit(out, right, flags));
  },
  ConditionalExpression(out, { test, consequent, alternate }, flags) {
    visit(out, test);
    return out.join(visit(out, consequent, flags), visit(out, alternate, flags));
  },
  SequenceExpression: (out, { expressions }, flags) =>
    expressions.map((each) => visit(out, each, flags)).at(-1),
  AssignmentExpression(out, node) {
    const { operator, left, right } = node;
    if (operator === '=' && copiesProperty(node)) {
      out.do(
        'assign',
        node,
        visit(out, (left as MemberExpression).object),
        visit(out, (withoutTypes(right) as MemberExpression).object),
      );
      return NONE;
    }
    const before = operator === '=' ? NONE : visit(out, left);
    const given = visit(out, right);
    const value = /^(=|\|\|=|&&=|\?\?=)$/.test(operator) ? given : out.text(WILD);
    assign(out, left, value);
    return out.join(before, value);
  },
  MemberExpression: member,
  OptionalMemberExpression: member,

  // A promise counts as the value that it will have.
  AwaitExpression(out, node) {
    const value = visit(out, node.argument, CALL.waited | CALL.awaited);
    // A call has its flags to say so.
    if (value !== NONE && node.argument.type !== 'CallExpression') out.do('await', node, value);
    return value;
  },
  YieldExpression(out, node) {
    const value = visit(out, node.argument, CALL.waited);
    const yielded = out.reach([out.returnOwner, YIELDED]);
    out.copy(yielded, node.delegate ? out.get('iterate', node, value) : value);
    const sent = out.reach([out.returnOwner, SENT]);
    // A compiler, or a library such as co, has a generator yield what it waits for.
    if (!node.delegate) return out.join(sent, value);
    out.store(value, '%sent', sent);
    return out.load(value, '%returned');
  },

  ArrayExpression(out, node, flags) {
    const [only] = node.elements;
    if (only?.type === 'SpreadElement' && node.elements.length === 1)
      return out.get('rest', node, visit(out, only.argument), out.text('0'));
    const array = out.object('array');
    let isCounted = true;
    for (const [index, element] of node.elements.entries()) {
      isCounted &&= index < MAX_INDEX && element?.type !== 'SpreadElement';
      const value =
        element?.type === 'SpreadElement'
          ? out.get('iterate', element, visit(out, element.argument, flags))
          : visit(out, element, flags);
      if (element) noteFunctions(out, node, element, value);
      if (value !== NONE) out.store(array, isCounted ? String(index) : ELEMENT, value);
    }
    return array;
  },
  ObjectExpression(out, node) {
    const object = out.object('object');
    for (const property of node.properties) {
      if (property.type === 'SpreadElement') {
        out.do('assign', property, object, visit(out, property.argument));
        continue;
      }
      const key = keyOf(out, property.key, property.computed);
      const written = property.type === 'ObjectMethod' ? property : property.value;
      if (typeof key === 'string' && describesAccessor(written)) out.file.accessors.add(key);
      let value: Slot;
      if (written.type === 'ObjectMethod' || written.type === 'FunctionExpression') {
        const inner = beginFunction(out, written, [out, object]);
        value = closureOf(out, inner);
        fillFunction(inner, written, [out, value]);
        if (inner.unit.usesThis) inner.do('otherwise', written, THIS, inner.reach([out, object]));
      } else value = visit(out, written);
      const kind = property.type === 'ObjectMethod' ? property.kind : 'method';
      if (kind === 'method') noteFunctions(out, node, written, value);
      if (key === '__proto__') out.do('setPrototype', property, object, value);
      else storeMember(out, object, key, kind, value);
    }
    return object;
  },

  TSAsExpression: cast,
  TSTypeAssertion: cast,
  TSSatisfiesExpression: through,
  TSNonNullExpression: through,
  TSInstantiationExpression: through,
};
