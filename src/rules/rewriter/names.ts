import type { Class, Function as FunctionNode, Node } from '@babel/types';
import { ANONYMOUS, type Naming } from '../facts.js';
import { isTypeWrapper, keyName, withoutTypes } from './syntax.js';

interface Place {
  readonly own?: string | undefined;
  readonly owner?: string | undefined;
}

/** Names a function. `ancestors` lead from the program down to its parent. */
export function nameFunction(node: FunctionNode, ancestors: readonly Node[]): Naming {
  const depth = ancestors.length - 1;
  const { own, owner } =
    'key' in node ? memberPlace(node, ancestors, depth) : placeOf(node, ancestors, depth);
  const id = 'id' in node ? node.id?.name : undefined;
  const first = own === 'default' ? (id ?? own) : (own ?? id);
  if (first === undefined) return { name: ANONYMOUS, ownNames: [], owner: undefined };
  return {
    name: owner ? `${owner}.${first}` : first,
    ownNames: id && id !== first ? [first, id] : [first],
    owner,
  };
}

/** What the child of the ancestor at `depth` is called by where it is put, if anything. */
export function nameOfValue(ancestors: readonly Node[], depth: number): Naming | undefined {
  const { own, owner } = placeOf(ancestors[depth + 1] as Node, ancestors, depth);
  return own === undefined ? undefined : { name: owner ? `${owner}.${own}` : own, ownNames: [own], owner };
}

/** Where a value is put. Its parent is at `depth`. */
function placeOf(value: Node, ancestors: readonly Node[], depth: number): Place {
  const parent = ancestors[depth] as Node;
  switch (parent.type) {
    case 'VariableDeclarator':
      return targetPlace(parent.id);
    case 'AssignmentExpression':
    case 'AssignmentPattern':
      return parent.right === value ? targetPlace(parent.left) : {};
    case 'ObjectProperty':
    case 'ClassProperty':
    case 'ClassPrivateProperty':
    case 'ClassAccessorProperty':
      return parent.value === value ? memberPlace(parent, ancestors, depth - 1) : {};
    case 'ExportDefaultDeclaration':
      return { own: 'default' };
    default:
      return isTypeWrapper(parent) ? placeOf(parent, ancestors, depth - 1) : {};
  }
}

/** A member of the object or class body at `depth`. */
function memberPlace(
  member: { key: Node; computed?: boolean },
  ancestors: readonly Node[],
  depth: number,
): Place {
  const holderDepth = ancestors[depth]?.type === 'ClassBody' ? depth - 1 : depth;
  const holder = ancestors[holderDepth] as Node;
  const place = placeOf(holder, ancestors, holderDepth - 1);
  const assigned = place.own === 'prototype' ? place.owner : place.own === 'default' ? undefined : place.own;
  const own = keyName(member.key, member.computed) ?? symbolName(member.key);
  return { own, owner: (holder as Class).id?.name ?? assigned };
}

function symbolName(key: Node): string | undefined {
  if (key.type === 'Identifier') return `[${key.name}]`;
  const inner = key.type === 'MemberExpression' ? keyName(key.property, key.computed) : undefined;
  return inner && `[${inner}]`;
}

function targetPlace(target: Node): Place {
  const names: string[] = [];
  let node = withoutTypes(target);
  for (; node.type === 'MemberExpression'; node = withoutTypes(node.object)) {
    const name = keyName(node.property, node.computed);
    if (name === undefined) break;
    names.push(name);
  }
  if (node.type === 'Identifier') names.push(node.name);
  const [own, ...outer] = names;
  if (own === 'exports' && outer[0] === 'module') return { own: 'default' };
  const owner = outer.find((name) => name !== 'prototype');
  return { own, owner: owner === 'exports' ? undefined : owner };
}
