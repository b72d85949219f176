import type { Class, ClassMethod, Node } from '@babel/types';
import type { Builder, Place } from './builder.js';
import { ARGUMENTS, CALL, type Key, NONE, type Slot, THIS } from './format.js';
import { beginFunction, closureOf, fillFunction } from './functions.js';
import { keyOf } from './patterns.js';
import { applyType, typeOf } from './types.js';
import { type Handlers, visit } from './visitor.js';

/** Stores a method, getter or setter. An accessor lies under `get name` or `set name`. */
export function storeMember(out: Builder, holder: Slot, key: Key, kind: string, value: Slot): void {
  const isAccessor = (kind === 'get' || kind === 'set') && typeof key === 'string';
  if (isAccessor) out.file.accessors.add(key);
  out.store(holder, isAccessor ? `${kind} ${key}` : key, value);
}

const decoratorsOf = (out: Builder, node: Node): Slot[] =>
  (('decorators' in node && node.decorators) || []).map(({ expression }) => visit(out, expression));

const isConstructor = (member: Node): member is ClassMethod =>
  member.type === 'ClassMethod' && member.kind === 'constructor';

function classValue(out: Builder, node: Class): Slot {
  const superClass = visit(out, node.superClass);
  const prototype = out.object('object');
  const written = node.body.body.find(isConstructor);
  const maker = beginFunction(out, written, [out, prototype]);
  const fields: string[] = [];
  Object.assign(maker.unit, { fields, usesThis: true });
  maker.superClass = [out, superClass];
  const self = closureOf(out, maker);
  out.do(
    'class',
    node,
    self,
    prototype,
    superClass,
    node.type === 'ClassDeclaration' && node.abstract ? self : NONE,
  );
  for (const each of node.implements ?? []) out.do('implements', node, self, typeOf(out, each));
  const named = node.id ? out.variable(node.id.name) : out.temp();
  out.copy(named, self);
  maker.do('typed', node, THIS, maker.reach([out, self]));

  /** Code that runs once, with the class as `this`. */
  function statically<Result>(work: () => Result): Result {
    const { thisInstead, home } = out;
    out.thisInstead = out.home = [out, self];
    const result = work();
    Object.assign(out, { thisInstead, home });
    return result;
  }

  const injecting = (inner: Builder) => (parameter: Node, slot: Slot) => {
    const plain = parameter.type === 'TSParameterProperty' ? parameter.parameter : parameter;
    const decorators = [...new Set([parameter, plain])].flatMap((each) => decoratorsOf(out, each));
    for (const decorator of decorators) inner.do('inject', parameter, slot, inner.reach([out, decorator]));
    const name = plain.type === 'AssignmentPattern' ? plain.left : plain;
    if (plain === parameter || name.type !== 'Identifier') return;
    fields.push(name.name);
    inner.store(THIS, name.name, inner.variable(name.name));
  };

  for (const member of node.body.body) {
    if (member.type === 'StaticBlock') {
      statically(() =>
        out.within(out.file.scopes.get(member), () => member.body.forEach((each) => void visit(out, each))),
      );
      continue;
    }
    if (member === written || member.type === 'TSDeclareMethod' || member.type === 'TSIndexSignature')
      continue;
    const key = keyOf(out, member.key, 'computed' in member && member.computed);
    const holder = member.static ? self : prototype;
    const decorators = decoratorsOf(out, member);
    let method = NONE;
    if (member.type === 'ClassMethod' || member.type === 'ClassPrivateMethod') {
      const inner = beginFunction(out, member, [out, holder]);
      method = closureOf(out, inner);
      inner.unit.fields = fields;
      fillFunction(inner, member, [out, method], injecting(inner));
      delete inner.unit.fields;
      if (inner.unit.usesThis)
        inner.do(member.static ? 'otherwise' : 'typed', member, THIS, inner.reach([out, self]));
      storeMember(out, holder, key, member.kind, method);
    } else if (member.static)
      out.store(
        self,
        key,
        statically(() => visit(out, member.value)),
      );
    else {
      // A field's value is worked out as part of the constructor.
      const value = applyType(maker, visit(maker, member.value), member.typeAnnotation);
      const slot = decorators.length > 0 ? maker.temp() : value;
      maker.copy(slot, value);
      for (const decorator of decorators) maker.do('inject', member, slot, maker.reach([out, decorator]));
      if (typeof key === 'string') fields.push(key);
      maker.store(THIS, typeof key === 'string' ? key : maker.reach([out, key]), slot);
    }
    const name = typeof key === 'string' ? out.text(key, true) : key;
    for (const decorator of decorators)
      out.do('decorate', member, NONE, decorator, self, holder, name, method);
  }

  if (written) fillFunction(maker, written, [out, self], injecting(maker));
  else if (superClass !== NONE) callSuper(maker, [out, superClass], node);
  maker.unit.fields = [...new Set(fields)];
  for (const decorator of decoratorsOf(out, node))
    out.do('decorate', node, named, decorator, self, NONE, NONE, NONE);
  return named;
}

/** What a derived class without a constructor does. */
function callSuper(maker: Builder, superClass: Place, node: Node): void {
  maker.unit.usesArguments = true;
  const line = node.loc?.start.line ?? 1;
  maker.emit({
    op: 'call',
    to: NONE,
    callee: maker.reach(superClass),
    self: THIS,
    args: [],
    tail: ARGUMENTS,
    flags: CALL.super,
    line,
  });
}

export const classHandlers: Handlers = {
  ClassDeclaration: (out, node) => (node.declare ? NONE : classValue(out, node)),
  ClassExpression: (out, node) => out.within(out.file.scopes.get(node), () => classValue(out, node)),
};
