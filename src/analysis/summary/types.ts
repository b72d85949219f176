// A type says what a variable holds where no value is seen to reach it, as with what a container injects.
import type { Node } from '@babel/types';
import { keyName } from '../../rules/rewriter/syntax.js';
import type { Builder } from './builder.js';
import { ELEMENT, NONE, type Slot } from './format.js';
import type { Handlers } from './visitor.js';

/** These stand for their first argument, as far as methods go. */
const TRANSPARENT = new Set([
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
const LISTS = new Set(['Array', 'ReadonlyArray']);

/** A slot with the classes, interfaces and imports that a type names. */
export function typeOf(out: Builder, node: Node | null | undefined): Slot {
  switch (node?.type) {
    case 'TSTypeAnnotation':
    case 'TSParenthesizedType':
    case 'TSTypeOperator':
      return typeOf(out, node.typeAnnotation);
    case 'Identifier':
      return out.declared(node.name) ?? NONE;
    case 'TSQualifiedName':
      return out.load(typeOf(out, node.left), node.right.name);
    case 'TSExpressionWithTypeArguments':
      return typeOf(out, node.expression);
    case 'TSTypeReference': {
      const name = node.typeName.type === 'Identifier' ? node.typeName.name : '';
      const [first] = node.typeParameters?.params ?? [];
      if (LISTS.has(name)) return listOf(out, first);
      return typeOf(out, TRANSPARENT.has(name) ? first : node.typeName);
    }
    case 'TSArrayType':
      return listOf(out, node.elementType);
    case 'TSUnionType':
    case 'TSIntersectionType':
      return out.join(...node.types.map((each) => typeOf(out, each)));
    case 'TSTypeLiteral':
      return shapeOf(out, node.members, false);
    default:
      return NONE;
  }
}

function listOf(out: Builder, element: Node | undefined): Slot {
  const type = typeOf(out, element);
  if (type === NONE) return NONE;
  const list = out.object('type');
  out.store(list, ELEMENT, type);
  return list;
}

function shapeOf(out: Builder, members: readonly Node[], isNamed: boolean): Slot {
  const typed = members.flatMap((member) => {
    if (member.type !== 'TSPropertySignature') return [];
    const [name, type] = [keyName(member.key, member.computed), typeOf(out, member.typeAnnotation)];
    return name === undefined || type === NONE ? [] : { name, type };
  });
  const shape = isNamed || typed.length > 0 ? out.object('type') : NONE;
  for (const { name, type } of typed) out.store(shape, name, type);
  return shape;
}

/** Returns a slot that has the value, or failing that what the type says. It is a new one unless `isOwn`. */
export function applyType(
  out: Builder,
  value: Slot,
  annotation: Node | null | undefined,
  isOwn = false,
): Slot {
  const type = typeOf(out, annotation);
  if (type === NONE) return value;
  const slot = isOwn ? value : out.temp();
  out.copy(slot, value);
  out.do('typed', annotation as Node, slot, type);
  return slot;
}

export const typeHandlers: Handlers = {
  TSInterfaceDeclaration(out, node) {
    const shape = shapeOf(out, node.body.body, true);
    for (const base of node.extends ?? []) out.do('implements', node, shape, typeOf(out, base));
    out.copy(out.declared(node.id.name) ?? NONE, shape);
  },
  TSTypeAliasDeclaration(out, { id, typeAnnotation: type }) {
    // A value of the same name is no type, and the other way round.
    if (out.scope.own(id.name)?.length !== 0) return;
    out.copy(
      out.variable(id.name),
      type.type === 'TSTypeLiteral' ? shapeOf(out, type.members, true) : typeOf(out, type),
    );
  },
};
