// Turns classes into constraints for the points-to analysis (see `format.ts`). A class becomes a constructor
// function and a prototype object. A "unit" has the constraints of one function, and a "slot" is the number
// of a variable or temporary within its unit.
import type { Class, ClassMethod, Node } from '@babel/types';
import { getLine, type SlotRef, type UnitBuilder } from './builder.js';
import { ARGUMENTS, CALL, type Key, NONE, type Slot, THIS } from './format.js';
import { beginFunction, emitClosure, visitFunctionBody } from './functions.js';
import { visitKey } from './patterns.js';
import { applyType, visitType } from './types.js';
import { type Handlers, visit, visitBlock } from './visitor.js';

/**
 * Stores a method, getter or setter on `holder`. An accessor is stored under the key `get name` or
 * `set name`.
 */
export function storeMember(builder: UnitBuilder, holder: Slot, key: Key, kind: string, value: Slot): void {
  const isAccessor = (kind === 'get' || kind === 'set') && typeof key === 'string';
  if (isAccessor) builder.file.accessors.add(key);
  builder.store(holder, isAccessor ? `${kind} ${key}` : key, value);
}

function visitDecorators(builder: UnitBuilder, node: Node): Slot[] {
  const decorators = 'decorators' in node ? (node.decorators ?? []) : [];
  return decorators.map(({ expression }) => visit(builder, expression));
}

const isConstructor = (member: Node): member is ClassMethod =>
  member.type === 'ClassMethod' && member.kind === 'constructor';

function visitClass(builder: UnitBuilder, node: Class): Slot {
  const superClass = visit(builder, node.superClass);
  const prototype = builder.allocate('object');
  const explicitConstructor = node.body.body.find(isConstructor);
  const constructorUnit = beginFunction(builder, explicitConstructor, [builder, prototype]);
  const fields: string[] = [];
  constructorUnit.unit.fields = fields;
  constructorUnit.unit.usesThis = true;
  constructorUnit.superClass = [builder, superClass];
  const self = emitClosure(builder, constructorUnit);
  const isAbstract = node.type === 'ClassDeclaration' && node.abstract;
  builder.emitIntrinsic('class', node, self, prototype, superClass, isAbstract ? self : NONE);
  for (const type of node.implements ?? []) {
    builder.emitIntrinsic('implements', node, self, visitType(builder, type));
  }
  const classVariable = node.id ? builder.variable(node.id.name) : builder.newSlot();
  builder.copy(classVariable, self);
  constructorUnit.emitIntrinsic('typed', node, THIS, constructorUnit.access([builder, self]));

  /**
   * Runs `work`, which visits a static block or a static field's initialiser. That code belongs to the unit
   * that contains the class, but its `this` is the class.
   */
  function inStaticContext<Result>(work: () => Result): Result {
    const { staticThis, homeObject } = builder;
    builder.staticThis = [builder, self];
    builder.homeObject = [builder, self];
    const result = work();
    builder.staticThis = staticThis;
    builder.homeObject = homeObject;
    return result;
  }

  /** Handles parameter decorators such as `@Inject()`, and parameter properties such as `private db: Db`. */
  const createParameterHandler = (inner: UnitBuilder) => (parameter: Node, slot: Slot) => {
    const plain = parameter.type === 'TSParameterProperty' ? parameter.parameter : parameter;
    const decorators = [...new Set([parameter, plain])].flatMap((part) => visitDecorators(builder, part));
    for (const decorator of decorators) {
      inner.emitIntrinsic('inject', parameter, slot, inner.access([builder, decorator]));
    }
    const name = plain.type === 'AssignmentPattern' ? plain.left : plain;
    if (parameter.type !== 'TSParameterProperty' || name.type !== 'Identifier') return;
    fields.push(name.name);
    inner.store(THIS, name.name, inner.variable(name.name));
  };

  for (const member of node.body.body) {
    if (member.type === 'StaticBlock') {
      inStaticContext(() => visitBlock(builder, member));
      continue;
    }
    if (
      member === explicitConstructor ||
      member.type === 'TSDeclareMethod' ||
      member.type === 'TSIndexSignature'
    ) {
      continue;
    }
    const key = visitKey(builder, member.key, 'computed' in member && member.computed);
    const holder = member.static ? self : prototype;
    const decorators = visitDecorators(builder, member);
    let method = NONE;
    if (member.type === 'ClassMethod' || member.type === 'ClassPrivateMethod') {
      const inner = beginFunction(builder, member, [builder, holder]);
      method = emitClosure(builder, inner);
      // Visiting `this.name = …` in the method pushes `name` onto `inner.unit.fields`. Temporarily use the
      // class's `fields` array there, so that such properties count as fields of the class.
      inner.unit.fields = fields;
      visitFunctionBody(inner, member, [builder, method], createParameterHandler(inner));
      delete inner.unit.fields;
      // Give `this` a fallback value, in case the analysis finds no call of the method. In a static method,
      // the `otherwise` constraint supplies the class itself. In any other method, the `typed` constraint
      // supplies an instance of the class.
      if (inner.unit.usesThis) {
        inner.emitIntrinsic(
          member.static ? 'otherwise' : 'typed',
          member,
          THIS,
          inner.access([builder, self]),
        );
      }
      storeMember(builder, holder, key, member.kind, method);
    } else if (member.static) {
      const value = inStaticContext(() => visit(builder, member.value));
      builder.store(self, key, value);
    } else {
      // An instance field is initialised as part of the constructor.
      const value = applyType(constructorUnit, visit(constructorUnit, member.value), member.typeAnnotation);
      const slot = decorators.length > 0 ? constructorUnit.newSlot() : value;
      constructorUnit.copy(slot, value);
      for (const decorator of decorators) {
        constructorUnit.emitIntrinsic('inject', member, slot, constructorUnit.access([builder, decorator]));
      }
      if (typeof key === 'string') fields.push(key);
      constructorUnit.store(
        THIS,
        typeof key === 'string' ? key : constructorUnit.access([builder, key]),
        slot,
      );
    }
    const name = typeof key === 'string' ? builder.stringConstant(key, true) : key;
    for (const decorator of decorators) {
      builder.emitIntrinsic('decorate', member, NONE, decorator, self, holder, name, method);
    }
  }

  if (explicitConstructor) {
    visitFunctionBody(
      constructorUnit,
      explicitConstructor,
      [builder, self],
      createParameterHandler(constructorUnit),
    );
  } else if (superClass !== NONE) {
    emitImplicitSuperCall(constructorUnit, [builder, superClass], node);
  }
  constructorUnit.unit.fields = [...new Set(fields)];
  for (const decorator of visitDecorators(builder, node)) {
    builder.emitIntrinsic('decorate', node, classVariable, decorator, self, NONE, NONE, NONE);
  }
  return classVariable;
}

/** Emits `super(...arguments)`, the body of the default constructor of a derived class. */
function emitImplicitSuperCall(constructorUnit: UnitBuilder, superClass: SlotRef, node: Node): void {
  constructorUnit.unit.usesArguments = true;
  constructorUnit.emit({
    op: 'call',
    to: NONE,
    callee: constructorUnit.access(superClass),
    self: THIS,
    args: [],
    tail: ARGUMENTS,
    flags: CALL.super,
    line: getLine(node),
  });
}

export const classHandlers: Handlers = {
  ClassDeclaration: (builder, node) => (node.declare ? NONE : visitClass(builder, node)),
  ClassExpression: (builder, node) =>
    builder.inScope(builder.file.scopes.get(node), () => visitClass(builder, node)),
};
