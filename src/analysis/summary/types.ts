// Turns TypeScript types into constraints for the points-to analysis (see `format.ts`). The analysis falls
// back on a variable's type when it finds no value for the variable, as happens with dependency injection. A
// `Slot` is the number of a variable or temporary, or `NONE` for something that is not tracked.
import type { Node } from '@babel/types';
import { keyName } from '../../rules/rewriter/syntax.js';
import type { UnitBuilder } from './builder.js';
import { ELEMENT, NONE, type Slot } from './format.js';
import type { Handlers } from './visitor.js';

/**
 * Generic types that are treated as their first type argument: `Readonly<User>` counts as `User`. `Promise`
 * is included because the analysis does not distinguish a promise from the value that it resolves to.
 */
const TRANSPARENT_TYPES = new Set([
  'Promise',
  'Awaited',
  'Readonly',
  'Partial',
  'Required',
  'NonNullable',
  'Pick',
  'Omit',
  'InstanceType',
]);
const ARRAY_TYPES = new Set(['Array', 'ReadonlyArray']);

/** Returns a slot that holds the classes, interfaces and imports to which a type refers. */
export function visitType(builder: UnitBuilder, node: Node | null | undefined): Slot {
  switch (node?.type) {
    case 'TSTypeAnnotation':
    case 'TSParenthesizedType':
    case 'TSTypeOperator':
      return visitType(builder, node.typeAnnotation);
    case 'Identifier':
      return builder.findDeclared(node.name) ?? NONE;
    case 'TSQualifiedName':
      return builder.load(visitType(builder, node.left), node.right.name);
    case 'TSExpressionWithTypeArguments':
      return visitType(builder, node.expression);
    case 'TSTypeReference': {
      const name = node.typeName.type === 'Identifier' ? node.typeName.name : '';
      const [first] = node.typeParameters?.params ?? [];
      if (ARRAY_TYPES.has(name)) return visitArrayType(builder, first);
      return visitType(builder, TRANSPARENT_TYPES.has(name) ? first : node.typeName);
    }
    case 'TSArrayType':
      return visitArrayType(builder, node.elementType);
    case 'TSUnionType':
    case 'TSIntersectionType':
      return builder.join(...node.types.map((part) => visitType(builder, part)));
    case 'TSTypeLiteral':
      return visitObjectType(builder, node.members, false);
    default:
      return NONE;
  }
}

function visitArrayType(builder: UnitBuilder, element: Node | undefined): Slot {
  const type = visitType(builder, element);
  if (type === NONE) return NONE;
  const list = builder.allocate('type');
  builder.store(list, ELEMENT, type);
  return list;
}

/**
 * Returns a slot that holds an object type. An anonymous type is dropped if its properties refer to no class,
 * interface or import. A named type is always kept, because a class may implement it.
 */
function visitObjectType(builder: UnitBuilder, members: readonly Node[], isNamed: boolean): Slot {
  const typed = members.flatMap((member) => {
    if (member.type !== 'TSPropertySignature') return [];
    const name = keyName(member.key, member.computed);
    const type = visitType(builder, member.typeAnnotation);
    return name === undefined || type === NONE ? [] : { name, type };
  });
  const shape = isNamed || typed.length > 0 ? builder.allocate('type') : NONE;
  for (const { name, type } of typed) builder.store(shape, name, type);
  return shape;
}

/**
 * Returns a slot that holds `value`, with the annotated type as the fallback. With `inPlace`, the fallback is
 * attached to `value` itself. Otherwise it is attached to a copy, so that other uses of `value` are
 * unaffected.
 */
export function applyType(
  builder: UnitBuilder,
  value: Slot,
  annotation: Node | null | undefined,
  inPlace = false,
): Slot {
  const type = visitType(builder, annotation);
  if (type === NONE) return value;
  const slot = inPlace ? value : builder.newSlot();
  builder.copy(slot, value);
  builder.emitIntrinsic('typed', annotation as Node, slot, type);
  return slot;
}

export const typeHandlers: Handlers = {
  TSInterfaceDeclaration(builder, node) {
    const shape = visitObjectType(builder, node.body.body, true);
    for (const base of node.extends ?? []) {
      builder.emitIntrinsic('implements', node, shape, visitType(builder, base));
    }
    builder.copy(builder.findDeclared(node.id.name) ?? NONE, shape);
  },
  TSTypeAliasDeclaration(builder, { id, typeAnnotation: type }) {
    // Top-level type aliases have already been declared as variables. `scope.own` returns the assignments to
    // a variable, or undefined if the current scope has no such variable. Skip the alias in two cases:
    // - It has no variable, because it is not at the top level.
    // - Its variable has assignments, as with `const User = …` next to `type User = …`. The run-time value
    //   must not be mixed up with the type.
    if (builder.scope.own(id.name)?.length !== 0) return;
    builder.copy(
      builder.variable(id.name),
      type.type === 'TSTypeLiteral' ? visitObjectType(builder, type.members, true) : visitType(builder, type),
    );
  },
};
